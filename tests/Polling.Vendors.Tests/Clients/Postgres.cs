using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;
using System.Text;
using Npgsql;

namespace Polling.Vendors.Tests;

/// <summary>Npgsql, and just enough of PostgreSQL's protocol to answer one statement on each connection.</summary>
public sealed class Postgres : Vendor
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private int _received;

    public override int Received => Volatile.Read(ref _received);

    public override bool ShowsWait => false;

    public override Task<Uri> ServeAsync(params Fault?[] faults)
    {
        _listener.Start();
        _ = AcceptAsync(faults);
        return Task.FromResult(new Uri($"http://{_listener.LocalEndpoint}"));
    }

    public override async Task CallAsync(Uri address, CancellationToken cancellationToken)
    {
        string settings = $"Host={address.Host};Port={address.Port};Username=made-up;Pooling=false;SSL Mode=Disable;GSS Encryption Mode=Disable;Timeout=0;Command Timeout=0";
        await using NpgsqlDataSource source = new NpgsqlDataSourceBuilder(settings).ConfigureTypeLoading(types => types.EnableTypeLoading(false)).Build();
        await using NpgsqlCommand command = source.CreateCommand("INSERT INTO jobs DEFAULT VALUES");
        await command.ExecuteNonQueryAsync(cancellationToken);
    }

    public override ValueTask DisposeAsync()
    {
        _listener.Dispose();
        return default;
    }

    private static byte[] Message(char type, string body = "")
    {
        byte[] message = [(byte)type, 0, 0, 0, 0, .. Encoding.ASCII.GetBytes(body)];
        BinaryPrimitives.WriteInt32BigEndian(message.AsSpan(1), message.Length - 1);
        return message;
    }

    private static byte[] Error(string severity, string state) => Message('E', $"S{severity}\0V{severity}\0C{state}\0MRefused\0\0");

    private static async Task SkipBodyAsync(Stream stream)
    {
        byte[] length = new byte[4];
        await stream.ReadExactlyAsync(length);
        await stream.ReadExactlyAsync(new byte[BinaryPrimitives.ReadInt32BigEndian(length) - 4]);
    }

    private static async Task AnswerAsync(Stream stream, Fault? fault)
    {
        await SkipBodyAsync(stream);
        if (fault is Fault.Throttled or Fault.UnavailableForNow)
        {
            // Too many connections, or still starting up.
            await stream.WriteAsync(Error("FATAL", fault == Fault.Throttled ? "53300" : "57P03"));
            return;
        }

        byte[] ready = Message('Z', "I");
        await stream.WriteAsync((byte[])[.. Message('R', "\0\0\0\0"), .. Message('S', "server_version\0" + "17.0\0"), .. Message('K', "12345678"), .. ready]);
        byte[] type = [0];
        while (type[0] != 'S')
        {
            await stream.ReadExactlyAsync(type);
            await SkipBodyAsync(stream);
        }

        await stream.WriteAsync(fault switch
        {
            Fault.Forbidden => [.. Error("ERROR", "42501"), .. ready],
            Fault.Unavailable => Error("FATAL", "57P01"), // Shut down in mid-statement.
            Fault.LostReply => [],
            _ => (byte[])[.. Message('1'), .. Message('2'), .. Message('n'), .. Message('C', "INSERT 0 1\0"), .. ready],
        });
    }

    private async Task AcceptAsync(Fault?[] faults)
    {
        while (true)
        {
            using TcpClient connection = await _listener.AcceptTcpClientAsync();
            await AnswerAsync(connection.GetStream(), faults.ElementAtOrDefault(Interlocked.Increment(ref _received) - 1));
        }
    }
}
