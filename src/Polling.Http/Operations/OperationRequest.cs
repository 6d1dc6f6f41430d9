using System.Collections.ObjectModel;

namespace Polling.Http;

/// <summary>
/// The request that starts a long-running operation. It may be stored, so credentials belong on the
/// <see cref="HttpClient"/>.
/// </summary>
public sealed record OperationRequest
{
    private static readonly HashSet<string> Credentials =
        new(StringComparer.OrdinalIgnoreCase) { "Authorization", "Proxy-Authorization", "Cookie" };

    /// <summary>Describes the request. For a URL with values in it, use <see cref="For"/>.</summary>
    /// <param name="method">The HTTP method, in any letter case.</param>
    /// <param name="url">An absolute URL, or one relative to the client's base address. It is taken as it is.</param>
    public OperationRequest(string method, string url)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(method);
        ArgumentNullException.ThrowIfNull(url);
        Method = method.All(char.IsAsciiLetter)
            ? method.ToUpperInvariant()
            : throw new ArgumentException("An HTTP method has only letters, as POST does.", nameof(method));
        Url = url;
    }

    /// <summary>The HTTP method, in capitals.</summary>
    public string Method { get; }

    /// <summary>Where the request goes.</summary>
    public string Url { get; }

    /// <summary>The body, as JSON text.</summary>
    public string? JsonBody
    {
        get;
        init => field = value is not null && Method is "GET" or "HEAD"
            ? throw new ArgumentException($"A {Method} cannot have a body. Use a query, or POST.", nameof(value))
            : value;
    }

    /// <summary>
    /// Headers for the create, the polls and the result. Those that are about the create itself
    /// (<c>Prefer: respond-async</c>, <c>If-…</c>, <c>Content-…</c> and idempotency keys) go on the create only.
    /// <c>Authorization</c> and <c>Cookie</c> are refused.
    /// </summary>
    public IReadOnlyDictionary<string, string> Headers
    {
        get;
        init
        {
            foreach ((string name, string text) in value ?? ReadOnlyDictionary<string, string>.Empty)
            {
                Request.CheckHeader(name, text);
                if (Credentials.Contains(name))
                {
                    throw new ArgumentException(
                        $"An OperationRequest may be stored, so it takes no {name} header. "
                            + "Set that on the HttpClient or in one of its handlers.",
                        nameof(value));
                }
            }

            field = value is { Count: > 0 }
                ? value.ToDictionary(StringComparer.OrdinalIgnoreCase).AsReadOnly()
                : ReadOnlyDictionary<string, string>.Empty;
        }
    } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>Describes a request whose URL is an interpolated string, in which each value is escaped.</summary>
    /// <param name="method">The HTTP method, in any letter case.</param>
    /// <param name="url">An absolute URL, or one relative to the client's base address.</param>
    public static OperationRequest For(string method, HttpPath url) => new(method, url.ToTarget().Url);

    /// <summary>The method and path. It leaves out the query, headers and body, which can be secrets.</summary>
    public override string ToString() => $"{Method} {Target.Of(Url).Shown}";
}
