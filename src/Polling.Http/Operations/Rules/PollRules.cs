using System.Net;

namespace Polling.Http;

/// <summary>
/// Decides what follows from the reply to a poll, as a pure function of the request, the ticket and the reply.
/// </summary>
/// <remarks><c>Done</c> carries the reply whose body is the result. A reply that is an error is thrown.</remarks>
internal readonly struct PollRules(CreateRequest create, Dialect dialect, OperationTicket ticket, RawReply reply)
{
    public PollOutcome<RawReply> Follow()
    {
        if (!reply.IsSuccess)
        {
            return AfterError();
        }

        if (ticket.Kind == UrlKind.Result)
        {
            return reply.Status == HttpStatusCode.Accepted ? AwaitResult() : Poll.Done(reply);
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
            return AtStatusUrl(parsed);
        }

        bool goesOn = parsed.IsAccepted
            ? !EarlyOutcome.IsSuccess(parsed, ticket, create)
            : IsNotDeletedYet(parsed) || PendingRules.IsPending(parsed, ticket, create, dialect.RunningMeans);
        if (goesOn)
        {
            return PendingRules.Wait(parsed, NextTicket(parsed).Found());
        }

        bool expectsBody = ticket.Kind == UrlKind.Resource || (onlyBodyTells && ticket.Seen);
        if (expectsBody && reply is { Status: HttpStatusCode.OK, IsBlank: true })
        {
            throw reply.Unreadable("its body is empty", isTransient: true);
        }

        return FetchOrDone(ResultOfOtherUrl(parsed));
    }

    /// <summary>The ticket, with what the reply has shown of how this URL says "not yet".</summary>
    private OperationTicket NextTicket(ParsedReply parsed)
    {
        if (parsed.IsAccepted)
        {
            Uri? moved = ticket.Kind == UrlKind.Location ? parsed.Location : null;
            string url = moved?.AbsoluteUri ?? ticket.Url;
            return ticket with
            {
                Url = url,
                Uses202 = ticket.Kind is UrlKind.Location or UrlKind.Created,
                ShowsResource = ticket.ShowsResource && url == ticket.Url,
            };
        }

        // What the 201 created has turned out to be a remote job, or at least to be unfinished.
        return ticket.Kind == UrlKind.Created ? ticket with { Kind = PendingRules.KindShownBy(parsed) } : ticket;
    }

    /// <summary>A 202 from the result's URL is not the result yet, whatever success it repeats.</summary>
    private PollOutcome AwaitResult() =>
        EarlyOutcome.BadEnd(new ParsedReply(reply, dialect, isFromStatusUrl: false, refuseBroken: false), create)
        ?? Poll.Started(ticket.Found().Format(), retryAfter: reply.RetryAfter);

    private PollOutcome<RawReply> AfterError()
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

        // A poll that the server refused has learnt nothing about the work, whatever the body says.
        var parsed =
            new ParsedReply(reply, dialect, isFromStatusUrl: ticket.Kind == UrlKind.Status, refuseBroken: false);
        if (reply.Diagnose() is { WasNotProcessed: false, Denial: Denial.None } && parsed.BadEnd is { } end)
        {
            return end;
        }

        // A Location vanishes when its resource is deleted. A status URL may vanish just because its record expired.
        return isDeletion && ticket is { Kind: UrlKind.Location, Seen: true }
            ? Poll.Done(reply)
            : throw new HttpStatusException(reply);
    }

    private bool IsNotDeletedYet(ParsedReply parsed) =>
        create.Deletes
        && ticket.Kind == UrlKind.Resource
        && parsed is { Raw.Status: HttpStatusCode.OK, Phase: not Phase.Succeeded };

    private PollOutcome<RawReply> AtStatusUrl(ParsedReply parsed)
    {
        if (parsed is { Phase: Phase.None, IsAccepted: false })
        {
            // This throws for a body that is empty or not JSON, and says which.
            Readers.Element(reply);
            throw reply.Unreadable(
                "its JSON has no \"status\". "
                + "If the field has another name, add that to HttpOperationOptions.StatusFields");
        }

        return parsed.Phase == Phase.Succeeded
            ? FetchOrDone(ResultOfStatusUrl(parsed))
            : PendingRules.Wait(parsed, ticket.Found() with { Url = parsed.StatusLink?.AbsoluteUri ?? ticket.Url });
    }

    /// <param name="result">Where the result is, or null if this reply is the result.</param>
    private PollOutcome<RawReply> FetchOrDone(Uri? result) =>
        result is null ? Poll.Done(reply) : PendingRules.Fetch(result);

    /// <summary>Where the result is once a status URL says that the work has succeeded; null for this reply.</summary>
    private Uri? ResultOfStatusUrl(ParsedReply parsed)
    {
        // The create's Location may be just the status URL again.
        Uri? elsewhere = ticket.Location is { } kept && kept != ticket.Url ? new Uri(kept) : OtherLocation(parsed);
        return dialect.ResultFrom switch
        {
            ResultSource.Status => null,
            ResultSource.RequestUrl => create.Url,
            ResultSource.Location when ticket.Location is null && parsed.Location is null =>
                throw reply.Unreadable("ResultFrom is Location and no reply had that header"),
            ResultSource.Location => elsewhere,
            _ when create.Deletes => null,
            _ => parsed.ResourceLink ?? (create.WritesResource ? create.Url : elsewhere),
        };
    }

    /// <summary>Where the result is once any other URL has stopped saying "not yet"; null for this reply.</summary>
    private Uri? ResultOfOtherUrl(ParsedReply parsed)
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
        bool isMereStatus = (parsed.IsEmpty || (isSuccess && !parsed.IsProvisioning))
            && ticket.Kind == UrlKind.Location
            && !create.Deletes;
        Uri? named = isSuccess && dialect.ResultFrom == ResultSource.Auto ? parsed.ResourceLink : null;
        return named ?? (isMereStatus ? OtherLocation(parsed) : null);
    }

    private Uri? OtherLocation(ParsedReply parsed) =>
        parsed.Location is { } link && link != reply.Url && link != ticket.UrlFrom(create.Url) ? link : null;
}
