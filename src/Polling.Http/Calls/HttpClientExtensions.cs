using System.Runtime.CompilerServices;

namespace Polling.Http;

/// <summary>Sends typed calls.</summary>
public static class HttpClientExtensions
{
    /// <summary>
    /// Sends a call and reads its reply. Its exceptions tell a runner what to do, so a job needs no <c>try</c>.
    /// </summary>
    /// <typeparam name="TReply">What the reply is read as.</typeparam>
    /// <param name="http">The client, with its base address and credentials.</param>
    /// <param name="call">The call.</param>
    /// <param name="cancellationToken">Cancels the call.</param>
    /// <exception cref="HttpTransportException">No complete reply came.</exception>
    /// <exception cref="HttpStatusException">The status is outside 2xx.</exception>
    /// <exception cref="HttpDecodeException">The body is not what the call reads, or is past a limit.</exception>
    public static Task<HttpReply<TReply>> SendAsync<TReply>(
        this HttpClient http, HttpCall<TReply> call, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(http);
        ArgumentNullException.ThrowIfNull(call);
        return SendAndReadAsync(http, call.Request, call.Reader, cancellationToken);
    }

    /// <summary>Reads every page, following each reply's <c>Link</c> header with <c>rel="next"</c>.</summary>
    /// <typeparam name="TPage">What a page is read as.</typeparam>
    /// <param name="http">The client.</param>
    /// <param name="first">The call for the first page. The others are GETs with its headers.</param>
    /// <param name="cancellationToken">Cancels the reading.</param>
    /// <exception cref="HttpOriginException">A link names an origin that is not allowed.</exception>
    /// <exception cref="HttpDecodeException">The links loop.</exception>
    public static IAsyncEnumerable<HttpReply<TPage>> ReadPagesAsync<TPage>(
        this HttpClient http, HttpCall<TPage> first, CancellationToken cancellationToken = default) =>
        Pages(http, first, page => LinkHeader.Next(page.Headers), cursorName: null, cancellationToken);

    /// <summary>Reads every page, following a link in each page's body.</summary>
    /// <typeparam name="TPage">What a page is read as.</typeparam>
    /// <param name="http">The client.</param>
    /// <param name="first">The call for the first page. The others are GETs with its headers.</param>
    /// <param name="nextLink">Gives the next page's URL; null or empty on the last page.</param>
    /// <param name="cancellationToken">Cancels the reading.</param>
    /// <exception cref="HttpOriginException">A link names an origin that is not allowed.</exception>
    /// <exception cref="HttpDecodeException">The links loop.</exception>
    public static IAsyncEnumerable<HttpReply<TPage>> ReadPagesAsync<TPage>(
        this HttpClient http,
        HttpCall<TPage> first,
        Func<TPage, string?> nextLink,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(nextLink);
        return Pages(
            http, first, page => page.HasValue ? nextLink(page.Value) : null, cursorName: null, cancellationToken);
    }

    /// <summary>Reads every page, repeating the call with a cursor from each page's body.</summary>
    /// <typeparam name="TPage">What a page is read as.</typeparam>
    /// <param name="http">The client.</param>
    /// <param name="first">The call for the first page, without a cursor.</param>
    /// <param name="cursorName">The query parameter that carries the cursor.</param>
    /// <param name="nextCursor">Gives the next page's cursor; null or empty on the last page.</param>
    /// <param name="cancellationToken">Cancels the reading.</param>
    /// <exception cref="HttpDecodeException">A cursor comes a second time.</exception>
    public static IAsyncEnumerable<HttpReply<TPage>> ReadPagesAsync<TPage>(
        this HttpClient http,
        HttpCall<TPage> first,
        string cursorName,
        Func<TPage, string?> nextCursor,
        CancellationToken cancellationToken = default)
    {
        ArgumentException.ThrowIfNullOrEmpty(cursorName);
        ArgumentNullException.ThrowIfNull(nextCursor);
        return Pages(http, first, page => page.HasValue ? nextCursor(page.Value) : null, cursorName, cancellationToken);
    }

    private static Task<HttpReply<TReply>> SendAndReadAsync<TReply>(
        HttpClient http, Request request, Reader<TReply> reader, CancellationToken cancellationToken) =>
        RequestSender.SendAsync(
            http, request, static (reply, reader) => new HttpReply<TReply>(reply, reader), reader, cancellationToken);

    private static IAsyncEnumerable<HttpReply<TPage>> Pages<TPage>(
        HttpClient http,
        HttpCall<TPage> first,
        Func<HttpReply<TPage>, string?> next,
        string? cursorName,
        CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(http);
        ArgumentNullException.ThrowIfNull(first);
        return ReadAsync(cancellationToken);

        async IAsyncEnumerable<HttpReply<TPage>> ReadAsync([EnumeratorCancellation] CancellationToken token)
        {
            var origins = new OriginRules(
                first.Request.Target.Resolve(http.BaseAddress), first.Request.AllowedOrigins, Rewrite: false)
            {
                Anonymous = first.Request.AnonymousOrigins,
            };
            Request request = first.Request with { Redirects = origins };
            HashSet<string> seen = [];
            while (seen.Add(request.Target.Resolve(http.BaseAddress).GetLeftPart(UriPartial.Query)))
            {
                HttpReply<TPage> page =
                    await SendAndReadAsync(http, request, first.Reader, token).ConfigureAwait(false);
                yield return page;
                if (next(page) is not { Length: > 0 } link)
                {
                    yield break;
                }

                request = cursorName is null
                    ? request with
                    {
                        Method = HttpMethod.Get,
                        Body = null,
                        Target = Target.Named(origins.Admit(Origin.Resolve(page.Url, link)), "a next-page link"),
                    }
                    : request with { Target = first.Request.Target.WithQuery(cursorName, link) };
            }

            throw new HttpDecodeException(
                $"The pages of {first} loop: page {seen.Count} leads to one that was already read.");
        }
    }
}
