using System.Net;

namespace Polling.Http;

/// <summary>Sends a request and reads its whole reply, within the limits of time and size.</summary>
internal static class Exchange
{
    /// <exception cref="HttpStatusException">The status is neither 2xx nor accepted.</exception>
    public static async Task<RawReply> SendAsync(HttpClient http, Request request, CancellationToken cancellationToken)
    {
        Uri url = request.Target.Resolve(http.BaseAddress);

        // The client's own timeout ends when the headers arrive.
        TimeSpan limit = request.Timeout ?? http.Timeout;
        using var timeout = new CancellationTokenSource(limit, request.Timeout is null ? TimeProvider.System : request.TimeProvider);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, timeout.Token);
        var trip = new Trip(request.Method, url, request.Redirects);
        try
        {
            using HttpResponseMessage response = await trip.FollowAsync(
                (method, next) => request.ToMessage(ClientFor(next), method, next),
                message => ClientFor(message.RequestUri!).SendAsync(message, HttpCompletionOption.ResponseHeadersRead, either.Token)).ConfigureAwait(false);
            bool isExpected = response.IsSuccessStatusCode || request.AcceptedStatuses.Contains(response.StatusCode);
            byte[] body = isExpected
                ? await ReplyBody.ReadAsync(response, request, either.Token).ConfigureAwait(false)
                : await ReplyBody.ReadStartAsync(response, either.Token).ConfigureAwait(false);
            cancellationToken.ThrowIfCancellationRequested();
            var reply = new RawReply(request, response, body, trip.Url, trip.WasSentElsewhere);
            return isExpected || request.ReturnsErrors ? reply : throw new HttpStatusException(reply);
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            throw new OperationCanceledException(cancellationToken);
        }
        catch (OperationCanceledException error) when (!NetworkFailures.IsConnectTimeout(error))
        {
            string within = Wording.Duration(timeout.IsCancellationRequested ? limit : http.Timeout);
            throw new HttpTransportException($"{request.Label} got no complete reply within {within}.", new TimeoutException(error.Message, error), wasNotProcessed: false);
        }
        catch (Exception error) when (error is not ICallError && IsTransportFailure(error, trip))
        {
            // After a redirect, the first request has had its effect whatever became of the next.
            bool wasNotProcessed = !trip.WasSentElsewhere && CallErrors.Diagnose(error, request.TimeProvider).WasNotProcessed;
            string why = Wording.Sentence(Wording.MessageOf(ExceptionTree.Showable(error).GetBaseException()));
            throw new HttpTransportException($"{request.Label} got no complete reply: {why}", error is OperationCanceledException ? error.InnerException! : error, wasNotProcessed);
        }

        HttpClient ClientFor(Uri next) => request.Redirects?.ClientInPlaceOfOwn(next) ?? http;
    }

    // A handler's own rejection, such as an open circuit, says "not processed". Of a redirected request that is not true.
    private static bool IsTransportFailure(Exception error, Trip trip) =>
        error is HttpRequestException { StatusCode: null } or IOException or WebException or OperationCanceledException
        || (trip.WasSentElsewhere && PollyRejections.Diagnose(error) is not null);
}
