namespace Polling.Http;

/// <summary>
/// Decides whether a final status counts in a reply that otherwise says "go on", by a 202 or by naming a status URL.
/// </summary>
/// <remarks>The status counts unless it may be about the request, or about the resource as it was before.</remarks>
internal static class EarlyOutcome
{
    /// <summary>The outcome, if the reply says that this work failed or was canceled.</summary>
    public static PollOutcome? BadEnd(ParsedReply parsed, CreateRequest create)
    {
        bool isResource = create.Changes(parsed.Raw.Url) && parsed is { IsStatusOnly: false, HasError: false };
        return parsed.BadEnd is { } end && !isResource && !MayBeStale(parsed, create) ? end : null;
    }

    /// <summary>Whether a 202 says that this work has succeeded. False in doubt, so the run goes on polling.</summary>
    /// <param name="parsed">A 202 that is not from a status URL.</param>
    /// <param name="ticket">What was polled, or null for the create's reply.</param>
    /// <param name="create">The create.</param>
    public static bool IsSuccess(ParsedReply parsed, OperationTicket? ticket, CreateRequest create)
    {
        if (parsed is not { Phase: Phase.Succeeded, HasProvisioningState: false, Percent: null or >= 100 })
        {
            return false;
        }

        // A field that has said "not yet" is about the work, and is up to date.
        if (ticket is not null && ticket.PendingIn == parsed.WordField)
        {
            return parsed.Location is null || parsed.Location == parsed.Raw.Url;
        }

        bool asksForPoll = parsed.Location is not null
            || parsed.Raw.RetryAfter is not null
            || (ticket is null && (parsed.ContentLocation is not null || parsed.HasLinkInBody));
        bool mayBeAboutRequest = StatusWords.MarksGoodReplies(parsed.Word!) || parsed.MentionsPendingWork;
        bool mayBeOld = ticket is { ClaimedSuccess: true }
            || MayBeStale(parsed, create)
            || create.ActsOn(parsed.Raw.Url);
        return !asksForPoll && !mayBeAboutRequest && !mayBeOld;
    }

    /// <summary>
    /// Whether the body may describe something older than the work, such as a remote job that is run again.
    /// </summary>
    private static bool MayBeStale(ParsedReply parsed, CreateRequest create) =>
        parsed.IsProvisioning || parsed.Ids.Any(create.Names);
}
