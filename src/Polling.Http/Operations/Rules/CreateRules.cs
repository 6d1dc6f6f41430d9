using System.Net;

namespace Polling.Http;

/// <summary>What follows from the reply to a create. It is a pure function of the request and the reply.</summary>
/// <remarks>An answer of <c>Done</c> carries the reply whose body is the result. A reply that is an error is thrown.</remarks>
internal readonly struct CreateRules(CreateRequest create, Dialect dialect)
{
    /// <param name="reply">The reply, with any status.</param>
    /// <param name="isRepeat">Whether an earlier attempt may have taken effect.</param>
    public PollOutcome<RawReply> Follow(RawReply reply, bool isRepeat)
    {
        bool onlyBodyTells = reply is { IsSuccess: true, Status: not HttpStatusCode.Accepted, WasSentElsewhere: false } && !ParsedReply.HasStatusLink(reply);
        var parsed = new ParsedReply(reply, dialect, isFromStatusUrl: false, refuseBroken: onlyBodyTells);
        if (!reply.IsSuccess)
        {
            return AfterError(parsed, isRepeat);
        }

        bool saysGoOn = parsed.IsAccepted || parsed.StatusLink is not null;
        if ((saysGoOn ? EarlyOutcome.BadEnd(parsed, create) : parsed.BadEnd) is { } end)
        {
            return end;
        }

        if (parsed.StatusLink is { } status && !IsFinishedPatch(parsed))
        {
            OperationTicket ticket = Checked(OperationTicket.For(status, UrlKind.Status), parsed);
            return PendingRules.Wait(parsed, ticket with { Location = parsed.Location?.AbsoluteUri });
        }

        if (parsed.IsAccepted)
        {
            return EarlyOutcome.IsSuccess(parsed, ticket: null, create)
                ? Poll.Done(reply)
                : PendingRules.Wait(parsed, WhatToPoll(parsed));
        }

        if (PendingRules.IsPending(parsed, ticket: null, create, dialect.RunningMeans) || NamesAJob(parsed))
        {
            return PendingRules.Wait(parsed, WhatToPoll(parsed));
        }

        bool onlyNamesResult = reply is { Status: HttpStatusCode.Created, IsBlank: true } && dialect.ResultFrom != ResultSource.Status;
        return onlyNamesResult && parsed.Location is { } created ? PendingRules.Fetch(created, UrlKind.Created) : Poll.Done(reply);
    }

    private PollOutcome<RawReply> AfterError(ParsedReply parsed, bool isRepeat)
    {
        if (create.Deletes && isRepeat && parsed.Raw.IsGone)
        {
            return Poll.Done(parsed.Raw);
        }

        // A gateway's or a busy server's "failed" is about the request, and the refusal of a repeat may be about the first attempt's work.
        var error = new HttpStatusException(parsed.Raw);
        bool isAboutRequest = isRepeat
            || parsed.Raw.Diagnose().Denial != Denial.None
            || (error.IsTransient && parsed.Raw.Status != HttpStatusCode.InternalServerError);
        return !isAboutRequest && parsed.BadEnd is { } end ? end : throw error;
    }

    /// <summary>Some servers send the header with every PATCH. After other methods it is the state that may be stale.</summary>
    private bool IsFinishedPatch(ParsedReply parsed) =>
        create.Method == HttpMethod.Patch
        && !dialect.PatchFollowsStatusHeader
        && parsed is { Raw.Status: HttpStatusCode.OK, IsProvisioning: true, Phase: Phase.Succeeded };

    /// <summary>Whether what a 201 has created is a job, because the request asked for one.</summary>
    private bool NamesAJob(ParsedReply parsed) =>
        create.PrefersAsync
        && parsed is { Raw.Status: HttpStatusCode.Created, Location: not null, Phase: not Phase.Succeeded }
        && (parsed.IsEmpty
            || parsed.IsStatusOnly
            || StatusWords.SaysSubmitted(parsed.Word)
            || Prefer.HasRespondAsync(parsed.Raw.Headers.First("Preference-Applied")));

    private OperationTicket WhatToPoll(ParsedReply parsed)
    {
        Uri? redirectedTo = parsed.Raw.WasSentElsewhere ? parsed.Raw.Url : null;
        if ((parsed.Location ?? parsed.ContentLocation ?? redirectedTo) is { } location)
        {
            return Checked(OperationTicket.For(location, NamesAJob(parsed) ? UrlKind.Location : PendingRules.KindShownBy(parsed)), parsed);
        }

        if (create.WritesResource || create.Deletes || create.Method == HttpMethod.Get)
        {
            return Checked(OperationTicket.For(create.Url, UrlKind.Resource), parsed);
        }

        throw NothingToPoll(parsed, parsed switch
        {
            { Phase: Phase.Running, IsAccepted: false } => " If its status describes the finished resource, set HttpOperationOptions.RunningMeans to Finished.",
            { Phase: Phase.Unlisted, IsAccepted: false } => " If its status describes the finished resource, add it to HttpOperationOptions.SucceededStatuses.",
            { Phase: Phase.None, IsAccepted: false, HasBareProgress: true } => $" {PendingRules.ProgressAdvice}",
            _ => "",
        });
    }

    /// <summary>Refuses to poll a GET that has started work, since each poll would start more. One that answers with a status has only read it.</summary>
    private OperationTicket Checked(OperationTicket ticket, ParsedReply parsed)
    {
        bool hasStartedWork = create.Method == HttpMethod.Get && !dialect.RepeatGet && (parsed.IsAccepted || create.PrefersAsync);
        var next = new Uri(ticket.Url);
        bool IsSameAs(Uri asked) => next == asked || next.AbsoluteUri == asked.GetLeftPart(UriPartial.Path);
        return hasStartedWork && (IsSameAs(create.Url) || (parsed.IsAccepted && IsSameAs(parsed.Raw.Url)))
            ? throw NothingToPoll(parsed, " If sending this GET again starts nothing new, set HttpOperationOptions.RepeatGet.")
            : ticket;
    }

    private static HttpDecodeException NothingToPoll(ParsedReply parsed, string advice) => parsed.Raw.Unreadable(
        $"it has no Location, Operation-Location or Azure-AsyncOperation header to poll. The work may have been accepted.{advice}");
}
