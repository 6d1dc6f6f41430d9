using System.Net;

namespace Polling.Http;

/// <summary>
/// Takes over a handler's <c>AutomaticDecompression</c>, which lets a body that was cut short pass for a whole one.
/// </summary>
internal sealed class DecompressionHandler(
    HttpMessageHandler inner, DecompressionMethods methods) : DelegatingHandler(inner)
{
    private static readonly (DecompressionMethods Method, string Name)[] Encodings =
    [
        (DecompressionMethods.GZip, "gzip"),
        (DecompressionMethods.Deflate, "deflate"),
        (DecompressionMethods.Brotli, "br"),
    ];

    private readonly string _accepted = string.Join(
        ", ", Encodings.Where(encoding => methods.HasFlag(encoding.Method)).Select(encoding => encoding.Name));

    /// <summary>Wraps a handler that decompresses and has not been used yet.</summary>
    public static HttpMessageHandler Around(SocketsHttpHandler handler)
    {
        DecompressionMethods methods = handler.AutomaticDecompression;
        if (methods == DecompressionMethods.None)
        {
            return handler;
        }

        handler.AutomaticDecompression = DecompressionMethods.None;
        return new DecompressionHandler(handler, methods);
    }

    protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken) =>
        SendAsync(request, cancellationToken).GetAwaiter().GetResult();

    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken)
    {
        if (!request.Headers.NonValidated.Contains("Accept-Encoding"))
        {
            request.Headers.TryAddWithoutValidation("Accept-Encoding", _accepted);
        }

        HttpResponseMessage response = await base.SendAsync(request, cancellationToken).ConfigureAwait(false);
        HttpContent compressed = response.Content;
        if (Decompression.LayersOf(compressed.Headers) is { Length: > 0 } layers
            && Decompression.FindProblem(layers) is null)
        {
            Stream body = await compressed.ReadAsStreamAsync(cancellationToken).ConfigureAwait(false);
            response.Content =
                new StreamContent(await Decompression.OpenAsync(body, layers, cancellationToken).ConfigureAwait(false));
            foreach ((string name, var values) in compressed.Headers.NonValidated
                .Where(header => header.Key is not ("Content-Encoding" or "Content-Length")))
            {
                response.Content.Headers.TryAddWithoutValidation(name, values);
            }
        }

        return response;
    }
}
