namespace Polling.Http;

/// <summary>
/// Decides whether a body that could be either a status or the result says that the work goes on, and makes the
/// outcomes that keep a run going.
/// </summary>
internal static class PendingRules
{
    public const string ProgressAdvice = "If the progress is a field of the finished resource, "
        + "remove its name from HttpOperationOptions.ProgressFields.";

    /// <param name="parsed">A reply that is not a 202.</param>
    /// <param name="ticket">What was polled, or null for the create's reply.</param>
    /// <param name="create">The create.</param>
    /// <param name="option">What the user says that "Running" means.</param>
    public static bool IsPending(ParsedReply parsed, OperationTicket? ticket, CreateRequest create, RunningMeans option)
    {
        // This Location has never said "not yet" with a 202, so it must say so in its body.
        bool isLocationWithout202 =
            ticket is { Kind: UrlKind.Location, Uses202: false } && !parsed.Raw.WasSentElsewhere;
        bool goesByProgress = ticket is { UsesProgress: true } && IsAtResource(parsed, ticket);
        return parsed.Phase switch
        {
            Phase.Pending => true,
            Phase.Running when option == RunningMeans.Auto => IsRunningWork(parsed, ticket, create),
            Phase.Running => option == RunningMeans.Unfinished,

            // The word could be a field of the result, but returning a status as the result is the worse mistake.
            Phase.Unlisted =>
                parsed.ShowsWorkInProgress || isLocationWithout202 || (parsed.Percent is null && goesByProgress),
            Phase.None => parsed.HasBareProgress || (parsed.Percent < 100 && (isLocationWithout202 || goesByProgress)),
            _ => false,
        };
    }

    /// <summary>The kind of a URL whose body says that the work goes on.</summary>
    /// <remarks>A progress with no listed word also fits a resource, which must not be sent a cancel.</remarks>
    public static UrlKind KindShownBy(ParsedReply parsed) =>
        parsed is { Phase: Phase.Unlisted or Phase.None, IsAccepted: false, Percent: not null }
            ? UrlKind.Resource
            : UrlKind.Location;

    /// <summary>Polls again after a wait.</summary>
    public static PollOutcome Wait(ParsedReply parsed, OperationTicket next)
    {
        bool showsWord = parsed.Phase is Phase.Pending or Phase.Running or Phase.Unlisted;
        string? word = showsWord ? parsed.Raw.Clean(parsed.Word!) : null;
        return Poll.Started(WithEvidence(next, parsed).Format(), parsed.Percent, word, parsed.Raw.RetryAfter) with
        {
            TimeoutAdvice = AdviceFor(parsed),
        };
    }

    /// <summary>Fetches another URL at once.</summary>
    public static PollOutcome Fetch(Uri url, UrlKind kind = UrlKind.Result) =>
        Poll.Continue(OperationTicket.For(url, kind).Format());

    /// <summary>Records in the ticket what this body has shown, which decides how later replies are read.</summary>
    private static OperationTicket WithEvidence(OperationTicket ticket, ParsedReply parsed)
    {
        // A 202's body may describe the resource while its Location is a status.
        bool isAboutUrl =
            !parsed.IsAccepted && (!parsed.Raw.WasSentElsewhere || parsed.Raw.Url.AbsoluteUri == ticket.Url);
        bool hasOnlyProgress = parsed is { Phase: Phase.Unlisted or Phase.None, IsAccepted: false, Percent: < 100 };
        return ticket with
        {
            PendingIn = ticket.Kind == UrlKind.Status ? ticket.PendingIn : parsed.PendingIn ?? ticket.PendingIn,
            ShowsResource =
                ticket.ShowsResource || (ticket.Kind == UrlKind.Location && isAboutUrl && parsed.IsProvisioning),
            UsesProgress = ticket.UsesProgress || (hasOnlyProgress && IsAtResource(parsed, ticket)),
            ClaimedSuccess = ticket.ClaimedSuccess || parsed is { IsAccepted: true, Phase: Phase.Succeeded },
        };
    }

    private static bool IsAtResource(ParsedReply parsed, OperationTicket ticket) =>
        ticket.Kind == UrlKind.Resource || parsed.Raw.WasSentElsewhere;

    /// <summary>"Running" fits both work and a machine that is up. This weighs the evidence, strongest first.</summary>
    private static bool IsRunningWork(ParsedReply parsed, OperationTicket? ticket, CreateRequest create)
    {
        if (parsed.IsStatusOnly || ticket?.PendingIn == parsed.WordField)
        {
            return true;
        }

        // The URL used to say "not yet" with a 202 and has stopped, or a 201 said that this resource was created.
        if (ticket is { Uses202: true } or { Kind: UrlKind.Created })
        {
            return false;
        }

        if (create.PrefersAsync)
        {
            return true;
        }

        // In every convention, the status of work is in a field named "status" and is not at the resource's URL.
        bool isAtResource = create.IsAt(parsed.Location ?? parsed.Raw.Url);
        bool isTheResource = create.WritesResource && (isAtResource || parsed.WordField != "status");
        return !isTheResource;
    }

    private static string? AdviceFor(ParsedReply parsed) => parsed switch
    {
        { IsAccepted: true, Phase: Phase.Succeeded } =>
            "The server answers 202 with a status of success, which may be about the request or about earlier work.",
        { IsAccepted: true } => null,
        { Phase: Phase.Running, IsFromStatusUrl: false } =>
            "If that status describes the finished resource, set HttpOperationOptions.RunningMeans to Finished.",
        { Phase: Phase.Pending, IsStatusOnly: false, IsProvisioning: false } =>
            "If that status describes the finished resource, remove it from HttpOperationOptions.PendingStatuses.",
        { Phase: Phase.Unlisted } =>
            "If that status is an end, add it to HttpOperationOptions.SucceededStatuses or FailedStatuses.",
        { Phase: Phase.None, Percent: < 100 } => ProgressAdvice,
        _ => null,
    };
}
