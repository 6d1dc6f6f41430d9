using System.Net;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Server.Kestrel.Core;

namespace Polling.Http.Tests;

/// <summary>A request as it arrived. <paramref name="Line"/> is the method and the raw target, as in "GET /a%2Fb?c".</summary>
public sealed record Received(string Line, IReadOnlyDictionary<string, string> Headers, string Body);

/// <summary>A server on a free loopback port that plays scripted replies and records what it is sent.</summary>
public sealed class StubServer : IAsyncDisposable
{
    private readonly Dictionary<string, Queue<RequestDelegate>> _routes = [];
    private readonly Recorder<Received> _received = new();
    private readonly WebApplication _app;

    private StubServer(HttpProtocols protocols)
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0, port => port.Protocols = protocols));
        _app = builder.Build();
        _app.Run(AnswerAsync);
    }

    public Uri Url { get; private set; } = null!;

    public string Origin => Url.GetLeftPart(UriPartial.Authority);

    public IReadOnlyList<Received> Requests => _received.Items;

    public IEnumerable<string> Lines => Requests.Select(request => request.Line);

    public static async Task<StubServer> StartAsync(HttpProtocols protocols = HttpProtocols.Http1)
    {
        var server = new StubServer(protocols);
        await server._app.StartAsync();
        server.Url = new Uri(server._app.Urls.Single());
        return server;
    }

    /// <summary>Scripts a route: "GET /a?b=1", "GET /a" for any query, or "*". The last reply repeats.</summary>
    public StubServer On(string route, params RequestDelegate[] replies)
    {
        lock (_routes)
        {
            _routes[route] = new(replies);
            return this;
        }
    }

    public async ValueTask DisposeAsync()
    {
        await _app.StopAsync(new CancellationToken(canceled: true));
        await _app.DisposeAsync();
    }

    private async Task AnswerAsync(HttpContext context)
    {
        string line = $"{context.Request.Method} {context.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget}";
        using var body = new StreamReader(context.Request.Body);
        _received.Report(new(line, context.Request.Headers.ToDictionary(h => h.Key, h => h.Value.ToString(), StringComparer.OrdinalIgnoreCase), await body.ReadToEndAsync()));
        RequestDelegate reply;
        lock (_routes)
        {
            Queue<RequestDelegate>? script = _routes.GetValueOrDefault(line) ?? _routes.GetValueOrDefault(line.Split('?')[0]) ?? _routes.GetValueOrDefault("*");
            reply = script is null ? Empty(418) : script.Count > 1 ? script.Dequeue() : script.Peek();
        }

        await reply(context);
    }
}
