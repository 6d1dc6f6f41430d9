using System.Diagnostics;
using System.Net;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;

namespace Benchmarks;

/// <summary>A server with one small JSON reply. It has a process of its own, so that its CPU is not counted.</summary>
internal static class StatusServer
{
    private static readonly Lazy<(Process Server, HttpClient Client)> Started = new(Start);

    public static HttpClient Client => Started.Value.Client;

    /// <summary>Prints the address, and serves until the process that started this one ends.</summary>
    public static async Task RunHereAsync()
    {
        byte[] body = """{"ok":true,"state":"running","percent":40}"""u8.ToArray();
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
        await using WebApplication server = builder.Build();
        server.Run(async context =>
        {
            context.Response.ContentType = "application/json; charset=utf-8";
            context.Response.ContentLength = body.Length;
            await context.Response.BodyWriter.WriteAsync(body);
        });
        await server.StartAsync();
        Console.WriteLine(server.Urls.Single());
        await Console.In.ReadToEndAsync();
    }

    private static (Process, HttpClient) Start()
    {
        Process server = Process.Start(
            new ProcessStartInfo(Environment.ProcessPath!, "serve") { RedirectStandardInput = true, RedirectStandardOutput = true })!;
        var handler = new SocketsHttpHandler { MaxConnectionsPerServer = 64, UseProxy = false };
        return (server, new HttpClient(handler) { BaseAddress = new Uri(server.StandardOutput.ReadLine()!) });
    }

    internal sealed record Status(bool Ok, string State, int Percent);
}
