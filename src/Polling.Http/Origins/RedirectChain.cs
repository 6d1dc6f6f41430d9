using System.Net;

namespace Polling.Http;

/// <summary>A request and the redirects that follow it.</summary>
/// <param name="method">The first request's method.</param>
/// <param name="url">The first request's URL.</param>
internal sealed class RedirectChain(HttpMethod method, Uri url)
{
    private const int MaxRedirects = 10;

    /// <summary>The URL that answered last.</summary>
    public Uri Url { get; private set; } = url;

    /// <summary>Whether another resource answered, as opposed to the same one at a new address.</summary>
    public bool WasSentElsewhere { get; private set; }

    public async Task<HttpResponseMessage> FollowAsync(
        OriginRules rules,
        Func<HttpMethod, Uri, HttpRequestMessage> build,
        Func<HttpRequestMessage, Task<HttpResponseMessage>> send)
    {
        for (int redirects = 0; redirects <= MaxRedirects; redirects++)
        {
            HttpRequestMessage request = build(method, Url);
            HttpResponseMessage response;
            try
            {
                response = await send(request).ConfigureAwait(false);
            }
            finally
            {
                NoteHandlerRedirect(request);
            }

            if ((int)response.StatusCode is not (301 or 302 or 303 or 307 or 308)
                || response.Headers.First("Location") is not { } location)
            {
                return response;
            }

            // A guard leaves a redirect to the sender if it leads to an anonymous origin, or to an origin that only
            // the sender allows. Only the sender can drop the credentials for the first, or keep them for the second.
            if (request.Options.TryGetValue(OriginRules.OfSender, out OriginRules? senders) && senders != rules
                && Origin.Resolve(Url, location) is var next
                && (senders.IsAnonymous(next) || (rules.TryAdmit(next) is null && senders.TryAdmit(next) is not null)))
            {
                return response;
            }

            using (response)
            {
                Follow(response.StatusCode, rules.Admit(Origin.Resolve(Url, location)));
            }
        }

        throw new HttpDecodeException(
            $"A request to {Origin.Of(Url)} was redirected more than {MaxRedirects} times.");
    }

    /// <summary>
    /// Notes redirects that a handler followed itself. It changes the request, and does not say which kind they were.
    /// </summary>
    public void NoteHandlerRedirect(HttpRequestMessage sent)
    {
        // A handler that signs a request or routes it to another host has not redirected it, so only the path counts.
        Uri last = sent.RequestUri ?? Url;
        bool hasOtherPath = !ReferenceEquals(last, Url) && last.AbsolutePath != Url.AbsolutePath;
        if (sent.Method != method || hasOtherPath)
        {
            WasSentElsewhere = true;
            Url = last;
            method = sent.Method;
        }
    }

    private void Follow(HttpStatusCode status, Uri location)
    {
        bool becomesGet = status == HttpStatusCode.SeeOther
            || (method == HttpMethod.Post && status is HttpStatusCode.Moved or HttpStatusCode.Found);
        if (becomesGet)
        {
            method = HttpMethod.Get;
        }

        WasSentElsewhere |= becomesGet || status == HttpStatusCode.Found;
        Url = location;
    }
}
