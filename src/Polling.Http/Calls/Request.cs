using System.Collections.Immutable;
using System.Net;
using System.Net.Http.Headers;
using System.Text.Json;

namespace Polling.Http;

/// <summary>Everything about a call except how its reply is read.</summary>
internal sealed record Request(HttpMethod Method, Target Target)
{
    public const long DefaultMaxReplyBytes = 64 * 1024 * 1024;

    public ImmutableList<KeyValuePair<string, string>> Headers { get; init; } = [];

    /// <summary>Makes the body when the request is sent, so serializer options may be set before or after it.</summary>
    public Func<JsonSerializerOptions?, byte[]>? Body { get; init; }

    public string? ContentType { get; init; }

    public JsonSerializerOptions? JsonOptions { get; init; }

    public TimeSpan? Timeout { get; init; }

    public TimeProvider TimeProvider { get; init; } = TimeProvider.System;

    public long MaxReplyBytes { get; init; } = DefaultMaxReplyBytes;

    public ImmutableList<HttpStatusCode> AcceptedStatuses { get; init; } = [];

    public ImmutableList<string> AllowedOrigins { get; init; } = [];

    public ImmutableList<string> AnonymousOrigins { get; init; } = [];

    /// <summary>Whether a status outside 2xx is returned, with the start of its body, and not thrown.</summary>
    public bool ReturnsErrors { get; init; }

    /// <summary>Whether the request starts work even if it is a GET.</summary>
    public bool StartsWork { get; init; }

    /// <summary>If set, redirects that the client does not follow itself are followed under these rules.</summary>
    public OriginRules? Redirects { get; init; }

    public bool WantsJson { get; init; }

    /// <summary>How an error message names the call.</summary>
    public string Label => $"{Method} {Target.Shown}";

    /// <summary>Throws for an invalid header. The message leaves out the value, which may be a secret.</summary>
    public static void CheckHeader(string name, string value)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        ArgumentNullException.ThrowIfNull(value);
        if (!name.All(c => char.IsAsciiLetterOrDigit(c) || "!#$%&'*+-.^_`|~".Contains(c, StringComparison.Ordinal)))
        {
            throw new ArgumentException(
                "A header's name may have only letters, digits and a few signs such as '-'.", nameof(name));
        }

        if (value.Any(c => c is (< ' ' and not '\t') or > '~'))
        {
            throw new ArgumentException(
                $"The value of the header {name} has a line break, a control character or a character outside ASCII. "
                    + "Encode it first.",
                nameof(value));
        }
    }

    public Request WithHeader(string name, string value)
    {
        CheckHeader(name, value);
        return this with
        {
            Headers = Headers
                .RemoveAll(header => header.Key.Equals(name, StringComparison.OrdinalIgnoreCase))
                .Add(new(name, value)),
        };
    }

    public Request WithBody(string contentType, Func<JsonSerializerOptions?, byte[]> body) =>
        Method == HttpMethod.Get || Method == HttpMethod.Head
            ? throw new InvalidOperationException($"{Label} cannot have a body. Use a query, or POST.")
            : this with { ContentType = contentType, Body = body };

    /// <summary>
    /// The framework's handler silently sends a request with null content again, up to three times,
    /// if the server closes the connection without answering. Any content stops that.
    /// </summary>
    public static HttpContent? ContentAgainstResending(HttpMethod method, bool startsWork = false) =>
        startsWork || (method != HttpMethod.Get && method != HttpMethod.Head) ? new ByteArrayContent([]) : null;

    public HttpRequestMessage ToMessage(HttpClient http, HttpMethod method, Uri url)
    {
        var message = new HttpRequestMessage(method, url)
        {
            Version = http.DefaultRequestVersion,
            VersionPolicy = http.DefaultVersionPolicy,
        };
        if (Body is not null && method == Method)
        {
            message.Content = new ByteArrayContent(Body(JsonOptions))
            {
                Headers = { ContentType = MediaTypeHeaderValue.Parse(ContentType!) },
            };
        }

        foreach ((string name, string value) in Redirects?.IsAnonymous(url) == true ? [] : Headers)
        {
            if (!message.Headers.TryAddWithoutValidation(name, value) && message.Content is { } content)
            {
                content.Headers.Remove(name);
                content.Headers.TryAddWithoutValidation(name, value);
            }
        }

        if (Redirects is { Anonymous.Count: > 0 } or { Allowed.Count: > 0 } or { Rewrite: true })
        {
            message.Options.Set(OriginRules.OfSender, Redirects);
        }

        message.Content ??= ContentAgainstResending(method, StartsWork && method == Method);
        if (WantsJson
            && !message.Headers.NonValidated.Contains("Accept")
            && !http.DefaultRequestHeaders.NonValidated.Contains("Accept"))
        {
            message.Headers.TryAddWithoutValidation("Accept", "application/json, */*;q=0.1");
        }

        return message;
    }
}
