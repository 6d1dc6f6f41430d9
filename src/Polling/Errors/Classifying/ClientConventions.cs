using System.Collections;
using System.Net;
using System.Net.Http.Headers;
using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>Finds the HTTP status and the wait in any client's exception, by the names that clients usually give them.</summary>
internal static class ClientConventions
{
    private const int MaxHeaders = 500;

    private static readonly string[] StatusNames = ["StatusCode", "Status", "HttpStatusCode", "ResponseStatusCode"];
    private static readonly string[] HeadersNames = ["Headers", "ResponseHeaders", "Trailers"];

    public static int? HttpStatusOf(Exception error) => error is HttpRequestException { StatusCode: { } status }
        ? (int)status
        : StatusIn(error) ?? StatusIn(Members.Property(error, "Response"));

    /// <summary>The wait that the exception names itself, or in the headers of its reply.</summary>
    public static TimeSpan? WaitOf(Exception error, TimeProvider clock)
    {
        try
        {
            return OwnWaitOf(error) ?? RepliesOf(error).Max(reply => RetryHint.Read(name => Header(reply, name), clock));
        }
        catch (Exception)
        {
            // The headers are the client's code, and may belong to a reply that it has disposed.
            return null;
        }
    }

    public static TimeSpan? OwnWaitOf(Exception error) =>
        Members.Property(error, "RetryAfter") is TimeSpan wait && wait <= RetryHint.Longest ? wait : null;

    private static int? StatusIn(object? holder) =>
        StatusNames.Select(name => AsStatus(Members.Property(holder, name))).FirstOrDefault(status => status is not null);

    // Clients put 0 where no reply came. Another enum, such as SMTP's, has other meanings for the same numbers.
    private static int? AsStatus(object? value)
    {
        long number = value switch
        {
            HttpStatusCode status => (int)status,
            int or long or short or uint or ushort => Convert.ToInt64(value, null),
            _ => 0,
        };
        return number is >= 100 and <= 599 ? (int)number : null;
    }

    /// <summary>The places where clients keep a reply's headers.</summary>
    private static IEnumerable<object> RepliesOf(Exception error) => new[]
    {
        error,
        Members.Property(error, "Response"),
        Members.Property(error, "HttpResponse"),
        Members.Call(error, "GetRawResponse"), // Azure and OpenAI.
        Members.Property(error.InnerException, "Response"), // AWS.
        Members.Property(Members.Property(error, "Call"), "Response"), // Flurl.
    }.OfType<object>();

    private static string? Header(object reply, string name) =>
        HeadersNames.Select(headers => Members.Property(reply, headers)).FirstOrDefault(headers => headers is not null) switch
        {
            HttpHeaders headers => RetryHint.ValueIn(headers, name),
            WebHeaderCollection headers => headers[name],
            IEnumerable pairs => pairs.Cast<object?>().Take(MaxHeaders).Select(pair => ValueIfNamed(pair, name)).FirstOrDefault(value => value is not null),
            _ => Members.Call(reply, "GetHeaderValue", name) as string,
        };

    private static string? ValueIfNamed(object? pair, string name)
    {
        object? key = pair is ITuple { Length: 2 } named ? named[0] : Members.Property(pair, "Key") ?? Members.Property(pair, "Name");
        if (!name.Equals(key as string, StringComparison.OrdinalIgnoreCase))
        {
            return null;
        }

        object? value = pair is ITuple tuple ? tuple[1] : Members.Property(pair, "Value");
        return value is IEnumerable<string> values ? string.Join(", ", values.Take(MaxHeaders)) : value as string;
    }
}
