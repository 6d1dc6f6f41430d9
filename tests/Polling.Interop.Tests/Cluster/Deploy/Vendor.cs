using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Polling.Silo;

namespace Polling.Interop.Tests;

/// <summary>The remote of the silos in a rolling deploy. It keeps every call, and its work goes on until the test ends it.</summary>
internal sealed class Vendor : IAsyncDisposable
{
    private readonly ConcurrentDictionary<string, WorkStatus> _statuses = [];
    private readonly WebApplication _app;

    private Vendor()
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
        _app = builder.Build();
        _app.Run(AnswerAsync);
    }

    public string Url => _app.Urls.Single();

    public ConcurrentQueue<(CallType Type, Release From, string Input, long Timestamp)> Calls { get; } = new();

    public static async Task<Vendor> StartAsync()
    {
        var vendor = new Vendor();
        await vendor._app.StartAsync();
        return vendor;
    }

    public static string TicketOf(string input) => $"ticket of {input}";

    public static string ResultOf(string input) => $"result of {input}";

    /// <summary>The release that has made each such call.</summary>
    public Release[] Callers(CallType type, string input) =>
        [.. Calls.Where(call => call.Type == type && call.Input == input).Select(call => call.From)];

    public void Progress(string input, double percent) => _statuses[input] = new(TicketOf(input), Percent: percent);

    public void Finish(string input) => _statuses[input] = new(TicketOf(input), Result: ResultOf(input));

    public void Fail(string input, string error) => _statuses[input] = new(TicketOf(input), Error: error);

    public ValueTask DisposeAsync() => _app.DisposeAsync();

    private Task AnswerAsync(HttpContext context)
    {
        string[] path = context.Request.Path.Value!.Split('/');
        string input = path[3];
        Calls.Enqueue((Enum.Parse<CallType>(path[1]), Enum.Parse<Release>(path[2]), input, Stopwatch.GetTimestamp()));
        return context.Response.WriteAsJsonAsync(_statuses.GetValueOrDefault(input) ?? new(TicketOf(input)));
    }
}
