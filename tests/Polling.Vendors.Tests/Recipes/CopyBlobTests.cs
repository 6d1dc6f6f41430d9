using Azure.Storage.Blobs;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Polling.Vendors.Tests;

/// <summary>The example of <c>docs/vendor-sdks.md</c>.</summary>
public sealed class CopyBlobTests : IAsyncLifetime
{
    private const string Blob = "/account/container/report.csv";

    private readonly VirtualClock _clock = NewClock();
    private StubServer _server = null!;
    private IHost _host = null!;

    public async ValueTask InitializeAsync()
    {
        _server = await StubServer.StartAsync();
        _server.On($"PUT {Blob}", Empty(202, "x-ms-copy-id: c1"), Empty(204));
    }

    public async ValueTask DisposeAsync()
    {
        _host.Dispose();
        await _server.DisposeAsync();
    }

    [Fact]
    public async Task A_copy_rides_out_an_error_and_gives_its_size()
    {
        _server.On($"HEAD {Blob}", Status("pending"), Empty(503), Status("success"));

        JobHandle<long> copy = await StartAsync();

        Assert.Equal(42, await _clock.RunUntilAsync(copy.WaitAsync()));
        Assert.Equal([$"PUT {Blob}", $"HEAD {Blob}", $"HEAD {Blob}", $"HEAD {Blob}"], _server.Lines);
    }

    [Theory]
    [InlineData("failed", "c1", FailureReason.RemoteFailed, "The copy failed.")]
    [InlineData("aborted", "c1", FailureReason.RemoteCanceled, "canceled on the remote side")]
    [InlineData("success", "c2", FailureReason.RemoteFailed, "Something else has written the blob.")]
    public async Task A_copy_that_ends_badly_says_why(string status, string copyId, FailureReason reason, string message)
    {
        _server.On($"HEAD {Blob}", Status(status, copyId));
        JobHandle<long> copy = await StartAsync();

        var error = await Assert.ThrowsAsync<JobFailedException>(() => _clock.RunUntilAsync(copy.WaitAsync()));

        Assert.Equal(reason, error.Reason);
        Assert.Contains(message, error.Message);
    }

    [Fact]
    public async Task Canceling_the_run_aborts_the_copy()
    {
        _server.On($"HEAD {Blob}", Status("pending"));
        JobHandle<long> copy = await StartAsync();
        await _clock.AdvanceAsync(Sec(1));

        await copy.CancelAsync();

        Assert.Equal($"PUT {Blob}?comp=copy&copyid=c1", _server.Lines.Last());
    }

    private static RequestDelegate Status(string status, string copyId = "c1") =>
        Empty(200, $"x-ms-copy-id: {copyId}", $"x-ms-copy-status: {status}", "Content-Length: 42");

    private async Task<JobHandle<long>> StartAsync()
    {
        (Uri containerUrl, Uri source) = (new Uri(_server.Url, "account/container"), new Uri(_server.Url, "source"));
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddSingleton<TimeProvider>(_clock);

        // begin-snippet: sdk-registration
        var noRetries = new BlobClientOptions { Retry = { MaxRetries = 0 } };
        builder.Services.AddSingleton(new BlobContainerClient(containerUrl, noRetries));
        builder.Services.AddPolling().AddJob<CopyBlobJob, BlobCopy, long>("copy");
        IHost host = builder.Build();
        await host.StartAsync();

        var copies = host.Services.GetRequiredService<IJobClient<BlobCopy, long>>(); // Or inject it.
        JobHandle<long> copy = await copies.StartAsync(new BlobCopy(source, "report.csv"));
        // end-snippet

        _host = host;
        return copy;
    }
}
