using System.ClientModel;
using System.ClientModel.Primitives;
using Amazon.SimpleSystemsManagement;
using Azure.Storage.Blobs;
using Flurl.Http;
using Google.Cloud.Storage.V1;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Http.Resilience;
using OpenAI.Batch;
using Polling.Http;
using Refit;

namespace Polling.Vendors.Tests;

public sealed class Aws : HttpVendor
{
    public static AmazonSimpleSystemsManagementClient ClientFor(Uri address, bool retries = false)
    {
        var config = new AmazonSimpleSystemsManagementConfig { ServiceURL = address.AbsoluteUri, AuthenticationRegion = "us-east-1" };
        if (!retries)
        {
            // begin-snippet: no-retries-aws
            config.MaxErrorRetry = 0;
            config.MaxStaleConnectionRetries = 0; // Else it still resends up to 10 times after a reset.
            // end-snippet
        }

        return new("made-up", "made-up", config);
    }

    public override async Task CallAsync(Uri address, CancellationToken cancellationToken)
    {
        using AmazonSimpleSystemsManagementClient client = ClientFor(address);
        await client.SendCommandAsync(new() { DocumentName = "AWS-RunShellScript" }, cancellationToken);
    }
}

public sealed class AzureBlobs : HttpVendor
{
    protected override RequestDelegate Success => Empty(202, "x-ms-copy-id: 1");

    public static Task CopyAsync(Uri address, BlobClientOptions options, CancellationToken cancellationToken) =>
        new BlobClient(new Uri(address, "account/container/copy"), options).StartCopyFromUriAsync(new Uri(address, "source"), new(), cancellationToken);

    public override Task CallAsync(Uri address, CancellationToken cancellationToken) =>
        CopyAsync(address, new BlobClientOptions { Retry = { MaxRetries = 0 } }, cancellationToken);
}

public sealed class OpenAIBatches : HttpVendor
{
    protected override RequestDelegate Success => Json("""{"id":"batch_1","status":"validating"}""");

    public static BatchClient ClientFor(Uri address) =>
        new(new ApiKeyCredential("made-up"), new BatchClientOptions { Endpoint = address, RetryPolicy = new ClientRetryPolicy(maxRetries: 0) });

    public override Task CallAsync(Uri address, CancellationToken cancellationToken) => ClientFor(address).CreateBatchAsync(
        BinaryContent.Create(BinaryData.FromString("{}")), waitUntilCompleted: false, new RequestOptions { CancellationToken = cancellationToken });
}

public sealed class GoogleStorage : HttpVendor
{
    public override bool ShowsWait => false;

    public override async Task CallAsync(Uri address, CancellationToken cancellationToken)
    {
        using StorageClient client = new StorageClientBuilder { BaseUri = address.AbsoluteUri, UnauthenticatedAccess = true }.Build();
        await client.CreateBucketAsync("project", "bucket", new CreateBucketOptions { RetryOptions = RetryOptions.Never }, cancellationToken);
    }
}

public sealed class GrpcService : HttpVendor
{
    private static readonly Marshaller<byte[]> AsIs = Marshallers.Create(bytes => bytes, bytes => bytes);

    protected override HttpProtocols Protocols => HttpProtocols.Http2;

    protected override RequestDelegate Success => Message(0);

    /// <summary>A good reply of so many bytes.</summary>
    public static RequestDelegate Message(byte length) => async context =>
    {
        await Bytes(200, [0, 0, 0, 0, length, .. new byte[length]], "Content-Type: application/grpc")(context);
        context.Response.AppendTrailer("grpc-status", "0");
    };

    public static RequestDelegate Status(StatusCode code, params string[] headers) =>
        Empty(200, ["Content-Type: application/grpc", $"grpc-status: {(int)code}", .. headers]);

    public override async Task CallAsync(Uri address, CancellationToken cancellationToken)
    {
        using var channel = GrpcChannel.ForAddress(address, new GrpcChannelOptions { MaxReceiveMessageSize = 10 });
        var method = new Method<byte[], byte[]>(MethodType.Unary, "Jobs", "Start", AsIs, AsIs);
        await channel.CreateCallInvoker().AsyncUnaryCall(method, null, new CallOptions(cancellationToken: cancellationToken), [1]);
    }

    protected override RequestDelegate ReplyFor(Fault fault) => fault switch
    {
        Fault.Forbidden => Status(StatusCode.PermissionDenied),
        Fault.Throttled => Status(StatusCode.ResourceExhausted, $"grpc-retry-pushback-ms: {Wait.Seconds}000"),
        Fault.Unavailable => Status(StatusCode.Unavailable),
        Fault.UnavailableForNow => Status(StatusCode.Unavailable, $"retry-after: {Wait.Seconds}"),
        _ => Drop,
    };
}

public interface IJobsApi
{
    [Post("/jobs")]
    Task<string> StartAsync(CancellationToken cancellationToken);
}

public sealed class RefitApi : HttpVendor
{
    public override async Task CallAsync(Uri address, CancellationToken cancellationToken)
    {
        using var http = new HttpClient { BaseAddress = address };
        await RestService.For<IJobsApi>(http).StartAsync(cancellationToken);
    }
}

public sealed class FlurlApi : HttpVendor
{
    public override Task CallAsync(Uri address, CancellationToken cancellationToken) => address.PostStringAsync("", cancellationToken: cancellationToken);
}

public sealed class ResilienceHandler : HttpVendor
{
    public override async Task CallAsync(Uri address, CancellationToken cancellationToken)
    {
        var services = new ServiceCollection();
        services.AddHttpClient("jobs").AddStandardResilienceHandler(o => o.Retry.DisableForUnsafeHttpMethods());
        await using ServiceProvider provider = services.BuildServiceProvider();
        await provider.GetRequiredService<IHttpClientFactory>().CreateClient("jobs").SendAsync(HttpCall.Post(address), cancellationToken);
    }
}
