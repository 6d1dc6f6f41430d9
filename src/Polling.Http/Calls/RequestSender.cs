using System.Net;

namespace Polling.Http;

/// <summary>Sends a request and reads its whole reply, within the limits of time and size.</summary>
internal static class RequestSender
{
    /// <exception cref="HttpStatusException">The status is neither 2xx nor accepted.</exception>
    public static Task<RawReply> SendAsync(HttpClient http, Request request, CancellationToken cancellationToken) =>
        SendAsync(http, request, static (reply, _) => reply, state: false, cancellationToken);

    /// <summary>Sends a request and converts its reply, which saves the caller an async method of its own.</summary>
    /// <exception cref="HttpStatusException">The status is neither 2xx nor accepted.</exception>
    public static async Task<T> SendAsync<TState, T>(
        HttpClient http,
        Request request,
        Func<RawReply, TState, T> read,
        TState state,
        CancellationToken cancellationToken)
    {
        var chain = new RedirectChain(request.Method, request.Target.Resolve(http.BaseAddress));

        // The client's own timeout ends when the headers arrive, so it does not cover the body.
        TimeSpan limit = request.Timeout ?? http.Timeout;
        TimeProvider clock = request.Timeout is null ? TimeProvider.System : request.TimeProvider;
        var timeout = CallTimeout.Start(limit, clock, cancellationToken);
        RawReply? reply = null;
        try
        {
            HttpResponseMessage response;
            if (request.Redirects is null)
            {
                // With nothing to follow, FollowAsync would only add an async method and two closures.
                HttpRequestMessage message = request.ToMessage(http, request.Method, chain.Url);
                try
                {
                    response = await http.SendAsync(message, HttpCompletionOption.ResponseHeadersRead, timeout.Token)
                        .ConfigureAwait(false);
                }
                finally
                {
                    chain.NoteHandlerRedirect(message);
                }
            }
            else
            {
                response = await FollowRedirectsAsync(http, request, chain, timeout.Token).ConfigureAwait(false);
            }

            using IDisposable connection = response;
            bool isExpected = response.IsSuccessStatusCode || request.AcceptedStatuses.Contains(response.StatusCode);
            byte[] body = isExpected
                ? await ReplyBody.ReadAsync(response, request, timeout.Token).ConfigureAwait(false)
                : await ReplyBody.ReadStartAsync(response, timeout.Token).ConfigureAwait(false);
            cancellationToken.ThrowIfCancellationRequested();
            reply = new RawReply(request, response, body, chain.Url, chain.WasSentElsewhere);
            if (!isExpected && !request.ReturnsErrors)
            {
                throw new HttpStatusException(reply);
            }
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            throw new OperationCanceledException(cancellationToken);
        }
        catch (OperationCanceledException error) when (!NetworkFailures.IsConnectTimeout(error))
        {
            string within = Wording.Duration(timeout.Token.IsCancellationRequested ? limit : http.Timeout);
            throw new HttpTransportException(
                $"{request.Label} got no complete reply within {within}.",
                new TimeoutException(error.Message, error),
                wasNotProcessed: false);
        }
        catch (Exception error) when (error is not ICallError && IsTransportFailure(error, chain))
        {
            // After a redirect, the first request has had its effect whatever became of the next.
            bool wasNotProcessed =
                !chain.WasSentElsewhere && CallErrors.Diagnose(error, request.TimeProvider).WasNotProcessed;
            string why = Wording.Sentence(Wording.MessageOf(ExceptionTree.Showable(error).GetBaseException()));
            Exception cause = error is OperationCanceledException ? error.InnerException! : error;
            throw new HttpTransportException($"{request.Label} got no complete reply: {why}", cause, wasNotProcessed);
        }
        finally
        {
            timeout.End(isTokenUnused: reply is { IsSuccess: true });
        }

        return read(reply, state);
    }

    // This is a method of its own so that a call with no redirect rules allocates no closure.
    private static Task<HttpResponseMessage> FollowRedirectsAsync(
        HttpClient http, Request request, RedirectChain chain, CancellationToken cancellationToken)
    {
        OriginRules rules = request.Redirects!;
        return chain.FollowAsync(
            rules,
            (method, url) => request.ToMessage(rules.ClientFor(url, http), method, url),
            message => rules.ClientFor(message.RequestUri!, http)
                .SendAsync(message, HttpCompletionOption.ResponseHeadersRead, cancellationToken));
    }

    // A handler's own rejection, such as an open circuit breaker, means "not processed". That is not true after a
    // redirect, so the rejection then counts as a transport failure.
    private static bool IsTransportFailure(Exception error, RedirectChain chain) =>
        error is HttpRequestException { StatusCode: null } or IOException or WebException or OperationCanceledException
        || (chain.WasSentElsewhere && PollyRejections.Diagnose(error) is not null);
}
