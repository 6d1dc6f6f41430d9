using System.Net;

namespace Polling.Http;

/// <summary>What follows from the reply to a poll. It is a pure function of the request, the ticket and the reply.</summary>
/// <remarks>An answer of <c>Done</c> carries the reply whose body is the result. A reply that is an error is thrown.</remarks>
internal readonly struct PollRules(CreateRequest create, Dialect dialect)
{
    /// <param name="ticket">What was polled.</param>
    /// <param name="reply">The reply, with any status.</param>
    public PollOutcome<RawReply> Follow(OperationTicket ticket, RawReply reply)
    {
        if (!reply.IsSuccess)
        {
            return AfterError(ticket, reply);
        }

        if (ticket.Kind == UrlKind.Result)
        {
            return reply.Status == HttpStatusCode.Accepted ? AwaitResult(ticket, reply) : Poll.Done(reply);
        }

        bool isFromStatusUrl = ticket.Kind == UrlKind.Status && !reply.WasSentElsewhere;
        bool onlyBodyTells = reply is { Status: not HttpStatusCode.Accepted, WasSentElsewhere: false }
            && ticket is { Uses202: false, Kind: not UrlKind.Created };
        var parsed = new ParsedReply(reply, dialect, isFromStatusUrl, refuseBroken: onlyBodyTells);
        if (parsed.BadEnd is { } end)
        {
            return end;
        }

        if (isFromStatusUrl)
        {
            return AtStatusUrl(ticket.Found(), parsed);
        }

        bool goesOn = parsed.IsAccepted
            ? !EarlyOutcome.IsSuccess(parsed, ticket, create)
            : IsStillThere(ticket, parsed) || PendingRules.IsPending(parsed, ticket, create, dialect.RunningMeans);
        if (goesOn)
        {
            return PendingRules.Wait(parsed, Remember(ticket.Found(), parsed));
        }

        bool expectsBody = ticket.Kind == UrlKind.Resource || (onlyBodyTells && ticket.Seen);
        if (expectsBody && reply is { Status: HttpStatusCode.OK, IsBlank: true })
        {
            throw reply.Unreadable("its body is empty", isTransient: true);
        }

        return ResultBeyond(ticket, parsed) is { } result ? PendingRules.Fetch(result) : Poll.Done(reply);
    }

    /// <summary>What the reply has shown of how this URL says "not yet".</summary>
    private static OperationTicket Remember(OperationTicket ticket, ParsedReply parsed)
    {
        if (parsed.IsAccepted)
        {
            Uri? moved = ticket.Kind == UrlKind.Location ? parsed.Location : null;
            string url = moved?.AbsoluteUri ?? ticket.Url;
            return ticket with { Url = url, Uses202 = ticket.Kind is UrlKind.Location or UrlKind.Created, ShowsResource = ticket.ShowsResource && url == ticket.Url };
        }

        // What was created has turned out to be a job, or at least to be unfinished.
        return ticket.Kind == UrlKind.Created ? ticket with { Kind = PendingRules.KindShownBy(parsed) } : ticket;
    }

    /// <summary>A 202 from the result's URL is not the result yet, whatever success it repeats.</summary>
    private PollOutcome AwaitResult(OperationTicket ticket, RawReply reply) =>
        EarlyOutcome.BadEnd(new ParsedReply(reply, dialect, isFromStatusUrl: false, refuseBroken: false), create)
        ?? Poll.Started(ticket.Found().Format(), retryAfter: reply.RetryAfter);

    private PollOutcome<RawReply> AfterError(OperationTicket ticket, RawReply reply)
    {
        bool isDeletion = create.Deletes && reply.IsGone;
        if (isDeletion && (ticket.Kind == UrlKind.Result || create.IsAt(ticket.UrlFrom(create.Url))))
        {
            return Poll.Done(reply);
        }

        if (NotFoundYet.Tolerate(ticket, reply, dialect.MaxNotFound) is { } wait)
        {
            return wait;
        }

        // A poll that was turned away has learnt nothing of the work, whatever its body says.
        var parsed = new ParsedReply(reply, dialect, isFromStatusUrl: ticket.Kind == UrlKind.Status, refuseBroken: false);
        if (reply.Diagnose() is { WasNotProcessed: false, Denial: Denial.None } && parsed.BadEnd is { } end)
        {
            return end;
        }

        // A Location goes with its resource. A status URL's record may just have expired.
        return isDeletion && ticket is { Kind: UrlKind.Location, Seen: true } ? Poll.Done(reply) : throw new HttpStatusException(reply);
    }

    private bool IsStillThere(OperationTicket ticket, ParsedReply parsed) =>
        create.Deletes && ticket.Kind == UrlKind.Resource && parsed is { Raw.Status: HttpStatusCode.OK, Phase: not Phase.Succeeded };

    private PollOutcome<RawReply> AtStatusUrl(OperationTicket ticket, ParsedReply parsed)
    {
        if (parsed is { Phase: Phase.None, IsAccepted: false })
        {
            // This throws for a body that is empty or not JSON, and says which.
            Readers.Element(parsed.Raw);
            throw parsed.Raw.Unreadable("its JSON has no \"status\". If the field has another name, add that to HttpOperationOptions.StatusFields");
        }

        if (parsed.Phase != Phase.Succeeded)
        {
            return PendingRules.Wait(parsed, ticket with { Url = parsed.StatusLink?.AbsoluteUri ?? ticket.Url });
        }

        return ResultOfStatus(ticket, parsed) is { } result ? PendingRules.Fetch(result) : Poll.Done(parsed.Raw);
    }

    /// <summary>Where the result is once a status URL says that the work has succeeded; null for the status itself.</summary>
    private Uri? ResultOfStatus(OperationTicket ticket, ParsedReply parsed)
    {
        // The create's Location may be just the status URL again.
        Uri? elsewhere = ticket.Location is { } kept && kept != ticket.Url ? new Uri(kept) : OtherLocation(ticket, parsed);
        return dialect.ResultFrom switch
        {
            ResultSource.Status => null,
            ResultSource.RequestUrl => create.Url,
            ResultSource.Location when elsewhere is null && ticket.Location is null && parsed.Location is null =>
                throw parsed.Raw.Unreadable("ResultFrom is Location and no reply had that header"),
            ResultSource.Location => elsewhere,
            _ when create.Deletes => null,
            _ => parsed.ResourceLink ?? (create.WritesResource ? create.Url : elsewhere),
        };
    }

    /// <summary>Where the result is once any other URL has stopped saying "not yet"; null for that very reply.</summary>
    private Uri? ResultBeyond(OperationTicket ticket, ParsedReply parsed)
    {
        if (ticket.Kind == UrlKind.Created || dialect.ResultFrom == ResultSource.Status)
        {
            return null;
        }

        if (dialect.ResultFrom == ResultSource.RequestUrl)
        {
            return ticket.Kind == UrlKind.Resource ? null : create.Url;
        }

        bool isSuccess = parsed.Phase == Phase.Succeeded;
        bool isMereStatus = (parsed.IsEmpty || (isSuccess && !parsed.IsProvisioning)) && ticket.Kind == UrlKind.Location && !create.Deletes;
        Uri? named = isSuccess && dialect.ResultFrom == ResultSource.Auto ? parsed.ResourceLink : null;
        return named ?? (isMereStatus ? OtherLocation(ticket, parsed) : null);
    }

    private Uri? OtherLocation(OperationTicket ticket, ParsedReply parsed) =>
        parsed.Location is { } link && link != parsed.Raw.Url && link != ticket.UrlFrom(create.Url) ? link : null;
}
