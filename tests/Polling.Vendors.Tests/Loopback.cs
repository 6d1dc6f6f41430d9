using System.Net;
using System.Net.Sockets;
using System.Runtime.CompilerServices;

namespace Polling.Vendors.Tests;

internal static class Loopback
{
    // Bound and not listening, so that the port is refused and nobody else can take it.
    private static readonly Socket Closed = new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);

    public static Uri ClosedPort => new($"http://{Closed.LocalEndPoint}/");

    /// <summary>No client may look for credentials, or a proxy, anywhere else.</summary>
    [ModuleInitializer]
    internal static void KeepClientsHere()
    {
        Environment.SetEnvironmentVariable("AWS_EC2_METADATA_DISABLED", "true");
        HttpClient.DefaultProxy = new WebProxy();
        Closed.Bind(new IPEndPoint(IPAddress.Loopback, 0));
    }
}
