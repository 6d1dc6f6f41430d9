using Azure.Storage.Blobs;
using Azure.Storage.Blobs.Models;

namespace Polling.Vendors.Tests;

// begin-snippet: sdk-job
public sealed record BlobCopy(Uri Source, string Name);

/// <summary>Copies a file into a container, and gives the new blob's size.</summary>
public sealed class CopyBlobJob(BlobContainerClient container) : IPollingJob<BlobCopy, long>
{
    public async ValueTask<PollOutcome<long>> CreateAsync(PollContext<BlobCopy> context, CancellationToken cancellationToken)
    {
        var copy = await TargetOf(context).StartCopyFromUriAsync(context.Input.Source, new(), cancellationToken);
        return Poll.Started(copy.Id); // The ticket. Do not use the SDK's own WaitForCompletionAsync.
    }

    public async ValueTask<PollOutcome<long>> PollAsync(PollContext<BlobCopy> context, CancellationToken cancellationToken)
    {
        BlobProperties blob = await TargetOf(context).GetPropertiesAsync(cancellationToken: cancellationToken);
        return blob.BlobCopyStatus switch
        {
            _ when blob.CopyId != context.Ticket => Poll.Failed("Something else has written the blob."),
            CopyStatus.Success => Poll.Done(blob.ContentLength),
            CopyStatus.Failed => Poll.Failed(blob.CopyStatusDescription ?? "The copy failed."),
            CopyStatus.Aborted => Poll.Canceled(),
            _ => Poll.Pending(message: blob.CopyProgress),
        };
    }

    public async ValueTask CancelAsync(PollContext<BlobCopy> context, CancellationToken cancellationToken) =>
        await TargetOf(context).AbortCopyFromUriAsync(context.Ticket, cancellationToken: cancellationToken);

    private BlobClient TargetOf(PollContext<BlobCopy> context) => container.GetBlobClient(context.Input.Name);
}
// end-snippet
