using System.Net;

namespace Polling.Http;

/// <summary>Decides what follows from the reply to a create, as a pure function of the request and the reply.</summary>
/// <remarks><c>Done</c> carries the reply whose body is the result. A reply that is an error is thrown.</remarks>
internal readonly struct CreateRules(CreateRequest create, Dialect dialect, RawReply reply)
{
    private readonly ParsedReply _parsed =
        new(reply, dialect, isFromStatusUrl: false, refuseBroken: OnlyBodyTells(reply));

    /// <summary>Whether this is a PATCH that is done although its reply names a status URL.</summary>
    /// <remarks>Some servers name one for every PATCH. After other methods, the state may be stale instead.</remarks>
    private bool IsFinishedPatch =>
        create.Method == HttpMethod.Patch
        && !dialect.PatchFollowsStatusHeader
        && _parsed is { Raw.Status: HttpStatusCode.OK, IsProvisioning: true, Phase: Phase.Succeeded };

    /// <summary>Whether a 201 has created a job on the server, because the request asked for one.</summary>
    private bool NamesRemoteJob =>
        create.PrefersAsync
        && _parsed is { Raw.Status: HttpStatusCode.Created, Location: not null, Phase: not Phase.Succeeded }
        && (_parsed.IsEmpty
            || _parsed.IsStatusOnly
            || StatusWords.SaysSubmitted(_parsed.Word)
            || Prefer.HasRespondAsync(reply.Headers.First("Preference-Applied")));

    /// <param name="isRepeat">Whether an earlier attempt may have taken effect.</param>
    public PollOutcome<RawReply> Follow(bool isRepeat)
    {
        if (!reply.IsSuccess)
        {
            return AfterError(isRepeat);
        }

        bool saysGoOn = _parsed.IsAccepted || _parsed.StatusLink is not null;
        if ((saysGoOn ? EarlyOutcome.BadEnd(_parsed, create) : _parsed.BadEnd) is { } end)
        {
            return end;
        }

        if (_parsed.StatusLink is { } status && !IsFinishedPatch)
        {
            OperationTicket ticket = TicketFor(status, UrlKind.Status);
            return PendingRules.Wait(_parsed, ticket with { Location = _parsed.Location?.AbsoluteUri });
        }

        bool goesOn = _parsed.IsAccepted
            ? !EarlyOutcome.IsSuccess(_parsed, ticket: null, create)
            : PendingRules.IsPending(_parsed, ticket: null, create, dialect.RunningMeans) || NamesRemoteJob;
        if (goesOn)
        {
            return PendingRules.Wait(_parsed, WhatToPoll());
        }

        bool onlyNamesResult = reply is { Status: HttpStatusCode.Created, IsBlank: true }
            && dialect.ResultFrom != ResultSource.Status;
        return onlyNamesResult && _parsed.Location is { } created
            ? PendingRules.Fetch(created, UrlKind.Created)
            : Poll.Done(reply);
    }

    /// <summary>Whether nothing but the body can tell pending from done.</summary>
    private static bool OnlyBodyTells(RawReply reply) =>
        reply is { IsSuccess: true, Status: not HttpStatusCode.Accepted, WasSentElsewhere: false }
        && !ParsedReply.HasStatusLink(reply);

    private PollOutcome<RawReply> AfterError(bool isRepeat)
    {
        if (create.Deletes && isRepeat && reply.IsGone)
        {
            return Poll.Done(reply);
        }

        // "Failed" from a gateway or a busy server is about the request, not the work. And a server may refuse a
        // repeated create because of the first attempt's work.
        var error = new HttpStatusException(reply);
        bool isAboutRequest = isRepeat
            || reply.Diagnose().Denial != Denial.None
            || (error.IsTransient && reply.Status != HttpStatusCode.InternalServerError);
        return !isAboutRequest && _parsed.BadEnd is { } end ? end : throw error;
    }

    private OperationTicket WhatToPoll()
    {
        Uri? redirectedTo = reply.WasSentElsewhere ? reply.Url : null;
        if ((_parsed.Location ?? _parsed.ContentLocation ?? redirectedTo) is { } location)
        {
            return TicketFor(location, NamesRemoteJob ? UrlKind.Location : PendingRules.KindShownBy(_parsed));
        }

        if (create.WritesResource || create.Deletes || create.Method == HttpMethod.Get)
        {
            return TicketFor(create.Url, UrlKind.Resource);
        }

        throw NothingToPoll(_parsed switch
        {
            { IsAccepted: true } => "",
            { Phase: Phase.Running } =>
                " If its status describes the finished resource, set HttpOperationOptions.RunningMeans to Finished.",
            { Phase: Phase.Unlisted } =>
                " If its status describes the finished resource, add it to HttpOperationOptions.SucceededStatuses.",
            { Phase: Phase.None, HasBareProgress: true } => $" {PendingRules.ProgressAdvice}",
            _ => "",
        });
    }

    /// <summary>
    /// Makes the ticket, but refuses to poll a GET that has started work: each poll would start more.
    /// </summary>
    /// <remarks>A GET that answers with a status has only read that status.</remarks>
    private OperationTicket TicketFor(Uri url, UrlKind kind)
    {
        bool hasStartedWork =
            create.Method == HttpMethod.Get && !dialect.RepeatGet && (_parsed.IsAccepted || create.PrefersAsync);
        return hasStartedWork && (IsSameAs(create.Url) || (_parsed.IsAccepted && IsSameAs(reply.Url)))
            ? throw NothingToPoll(" If sending this GET again starts nothing new, set HttpOperationOptions.RepeatGet.")
            : OperationTicket.For(url, kind);

        bool IsSameAs(Uri asked) => url == asked || url.AbsoluteUri == asked.GetLeftPart(UriPartial.Path);
    }

    private HttpDecodeException NothingToPoll(string advice) => reply.Unreadable(
        "it has no Location, Operation-Location or Azure-AsyncOperation header to poll. "
        + $"The work may have been accepted.{advice}");
}
