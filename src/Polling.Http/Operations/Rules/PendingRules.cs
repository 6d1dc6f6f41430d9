namespace Polling.Http;

/// <summary>Whether a body that could be either a status or the result says that the work goes on, and the answers that keep a run going.</summary>
internal static class PendingRules
{
    public const string ProgressAdvice = "If the progress is a field of the finished resource, remove its name from HttpOperationOptions.ProgressFields.";

    /// <param name="parsed">A reply that is not a 202.</param>
    /// <param name="ticket">What was polled, or null for the create's reply.</param>
    /// <param name="create">The create.</param>
    /// <param name="option">The user's word on "Running".</param>
    public static bool IsPending(ParsedReply parsed, OperationTicket? ticket, CreateRequest create, RunningMeans option) => parsed.Phase switch
    {
        Phase.Pending => true,
        Phase.Running => option == RunningMeans.Auto ? IsRunningWork(parsed, ticket, create) : option == RunningMeans.Unfinished,

        // It could be a field of the result, but returning a status as the result would be the worse mistake.
        Phase.Unlisted => parsed.ShowsWorkInProgress || IsAtLocationWithout202(parsed, ticket) || (parsed.Percent is null && GoesByProgress(parsed, ticket)),
        Phase.None => parsed.HasBareProgress || (parsed.Percent < 100 && (IsAtLocationWithout202(parsed, ticket) || GoesByProgress(parsed, ticket))),
        _ => false,
    };

    /// <summary>What a URL is whose body says that the work goes on. A progress with no listed word fits a resource too, which must get no cancel.</summary>
    public static UrlKind KindShownBy(ParsedReply parsed) =>
        parsed is { Phase: Phase.Unlisted or Phase.None, IsAccepted: false, Percent: not null } ? UrlKind.Resource : UrlKind.Location;

    /// <summary>Polls again after a wait.</summary>
    public static PollOutcome Wait(ParsedReply parsed, OperationTicket next)
    {
        bool showsWord = parsed.Phase is Phase.Pending or Phase.Running or Phase.Unlisted;
        string? word = showsWord ? parsed.Raw.Clean(parsed.Word!) : null;
        return Poll.Started(WithEvidence(next, parsed).Format(), parsed.Percent, word, parsed.Raw.RetryAfter) with { TimeoutAdvice = AdviceFor(parsed) };
    }

    /// <summary>Fetches another URL at once.</summary>
    public static PollOutcome Fetch(Uri url, UrlKind kind = UrlKind.Result) => Poll.Continue(OperationTicket.For(url, kind).Format());

    /// <summary>Adds to the ticket what this body has shown, by which later replies are read.</summary>
    private static OperationTicket WithEvidence(OperationTicket ticket, ParsedReply parsed)
    {
        // A 202's body may describe the resource while its Location is a status.
        bool isAboutUrl = !parsed.IsAccepted && (!parsed.Raw.WasSentElsewhere || parsed.Raw.Url.AbsoluteUri == ticket.Url);
        bool hasOnlyProgress = parsed is { Phase: Phase.Unlisted or Phase.None, IsAccepted: false, Percent: < 100 };
        return ticket with
        {
            PendingIn = ticket.Kind == UrlKind.Status ? ticket.PendingIn : parsed.PendingIn ?? ticket.PendingIn,
            ShowsResource = ticket.ShowsResource || (ticket.Kind == UrlKind.Location && isAboutUrl && parsed.IsProvisioning),
            UsesProgress = ticket.UsesProgress || (hasOnlyProgress && IsAtResource(parsed, ticket)),
            ClaimedSuccess = ticket.ClaimedSuccess || parsed is { IsAccepted: true, Phase: Phase.Succeeded },
        };
    }

    /// <summary>Whether the reply is from a <c>Location</c> that has never said "not yet" with a 202.</summary>
    private static bool IsAtLocationWithout202(ParsedReply parsed, OperationTicket? ticket) =>
        ticket is { Kind: UrlKind.Location, Uses202: false } && !parsed.Raw.WasSentElsewhere;

    private static bool GoesByProgress(ParsedReply parsed, OperationTicket? ticket) => ticket is { UsesProgress: true } && IsAtResource(parsed, ticket);

    private static bool IsAtResource(ParsedReply parsed, OperationTicket ticket) => ticket.Kind == UrlKind.Resource || parsed.Raw.WasSentElsewhere;

    /// <summary>"Running" fits both a job and a machine. The evidence, strongest first.</summary>
    private static bool IsRunningWork(ParsedReply parsed, OperationTicket? ticket, CreateRequest create)
    {
        if (parsed.IsStatusOnly || ticket?.PendingIn == parsed.WordField)
        {
            return true;
        }

        // The URL has said "not yet" with a 202 and has stopped, or the server said that it had created this.
        if (ticket is { Uses202: true } or { Kind: UrlKind.Created })
        {
            return false;
        }

        if (create.PrefersAsync)
        {
            return true;
        }

        // Every convention has the status of work in "status", and away from the resource.
        bool isAtResource = create.IsAt(parsed.Location ?? parsed.Raw.Url);
        bool isTheResource = create.WritesResource && (isAtResource || parsed.WordField != "status");
        return !isTheResource;
    }

    private static string? AdviceFor(ParsedReply parsed) => parsed switch
    {
        { IsAccepted: true, Phase: Phase.Succeeded } =>
            "The server answers 202 with a status of success, which may be about the request or about earlier work.",
        { IsAccepted: true } => null,
        { Phase: Phase.Running, IsFromStatusUrl: false } => "If that status describes the finished resource, set HttpOperationOptions.RunningMeans to Finished.",
        { Phase: Phase.Pending, IsStatusOnly: false, IsProvisioning: false } =>
            "If that status describes the finished resource, remove it from HttpOperationOptions.PendingStatuses.",
        { Phase: Phase.Unlisted } => "If that status is an end, add it to HttpOperationOptions.SucceededStatuses or FailedStatuses.",
        { Phase: Phase.None, Percent: < 100 } => ProgressAdvice,
        _ => null,
    };
}
