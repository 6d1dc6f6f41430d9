using System.Net;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace SearchWorker.Api;

/// <summary>The bundled search API, on Kestrel. It stands for a service that you cannot change, and knows nothing of Polling.</summary>
internal sealed class SearchServer : IAsyncDisposable
{
    private readonly WebApplication _app;

    private SearchServer(WebApplication app) => _app = app;

    public Uri Url => new(_app.Urls.Single());

    /// <summary>The searches that were started and not deleted.</summary>
    public int SessionCount => _app.Services.GetRequiredService<SearchSessions>().Count;

    public static async Task<SearchServer> StartAsync(SearchServerOptions options)
    {
        // The empty builder reads no configuration, so no environment variable can move the API off loopback.
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions { ContentRootPath = AppContext.BaseDirectory });
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, options.Port));
        builder.Services.AddRoutingCore().AddSingleton(options).AddSingleton<SearchSessions>().AddSingleton<IHostLifetime, OwnedLifetime>();

        var app = builder.Build();
        app.Use(new Hardships(options).HandleAsync);
        app.MapSearchEndpoints();
        await app.StartAsync();
        return new SearchServer(app);
    }

    public async ValueTask DisposeAsync()
    {
        await _app.StopAsync();
        await _app.DisposeAsync();
    }

    /// <summary>Leaves Ctrl+C to whoever started the server.</summary>
    private sealed class OwnedLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
