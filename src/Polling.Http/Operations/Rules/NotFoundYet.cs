using System.Net;

namespace Polling.Http;

/// <summary>
/// A new operation may not have reached every replica of the server yet, so its first 404s are no error.
/// </summary>
internal static class NotFoundYet
{
    /// <summary>The outcome of a poll's 404 that is still tolerated, and null for any other reply.</summary>
    public static PollOutcome? Tolerate(OperationTicket? ticket, RawReply reply, int maxNotFound)
    {
        if (reply.Status != HttpStatusCode.NotFound || ticket is not { Seen: false } || ticket.NotFound >= maxNotFound)
        {
            return null;
        }

        OperationTicket counted = ticket with { NotFound = ticket.NotFound + 1 };
        return Poll.Started(counted.Format(), message: "Not found yet", retryAfter: reply.RetryAfter);
    }
}
