using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Polling.AspNetCore;

/// <summary>Reads a webhook's body, which the app may also read as a form, before or after.</summary>
internal static class WebhookBody
{
    /// <exception cref="ProblemException">It is too large, or cannot be read.</exception>
    public static async Task<ReadOnlyMemory<byte>> ReadAsync(HttpRequest request, int maxBytes)
    {
        ReadOnlyMemory<byte> body = await RequestBody.ReadAsync(request, maxBytes);
        if (body.IsEmpty
            && request.HttpContext.Features.Get<IFormFeature>()?.Form is { Count: > 0 } form
            && IsUrlEncoded(request))
        {
            // Middleware has consumed the body, so rebuild it from the form. The fields are the same,
            // but their encoding may differ from the bytes that were signed.
            using var fields = new FormUrlEncodedContent(
                form.SelectMany(field => field.Value, (field, value) => KeyValuePair.Create(field.Key, value ?? "")));
            body = await fields.ReadAsByteArrayAsync();
        }

        request.Body = new MemoryStream(body.ToArray(), writable: false);
        return body;
    }

    private static bool IsUrlEncoded(HttpRequest request) =>
        request.ContentType?.StartsWith(
            "application/x-www-form-urlencoded", StringComparison.OrdinalIgnoreCase) == true;
}
