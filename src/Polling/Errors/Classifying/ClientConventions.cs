using System.Collections;
using System.Net;

namespace Polling;

/// <summary>Finds the reply in any client's exception, by the names that clients usually give its parts.</summary>
internal static class ClientConventions
{
    private const int MaxReasons = 50;

    private static readonly string[] StatusNames = ["StatusCode", "Status", "HttpStatusCode", "ResponseStatusCode"];
    private static readonly string[] BodyNames =
        ["ResponseBody", "Body", "Content", "ErrorResponseContent", "Response"];

    public static int? HttpStatusOf(Exception error) => error is HttpRequestException { StatusCode: { } status }
        ? (int)status
        : StatusIn(error) ?? StatusIn(Members.Property(error, "Response"));

    public static ErrorReply ReplyOf(Exception error, TimeProvider clock)
    {
        object[] places = PlacesIn(error);
        var headers = ReplyHeaders.In(places);
        var details = ErrorDetails.Parse(places.Select(BodyIn).FirstOrDefault(body => body is not null));
        return new(
            OwnWaitOf(error) ?? RetryHint.Read(headers.Get, clock),
            headers,
            details with
            {
                Codes = [.. details.Codes, .. CodesOf(error)],
                RetryDelay = details.RetryDelay ?? GrpcRetryInfo.DelayIn(headers),
            });
    }

    public static TimeSpan? OwnWaitOf(Exception error) =>
        Members.Property(error, "RetryAfter") is TimeSpan wait && wait <= RetryHint.Longest ? wait : null;

    private static int? StatusIn(object? holder) => StatusNames
        .Select(name => AsStatus(Members.Property(holder, name)))
        .FirstOrDefault(status => status is not null);

    // Clients report 0 if no reply came. Other enums, such as SMTP's, give the same numbers other meanings.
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

    /// <summary>The places where clients keep a reply's headers and its body.</summary>
    private static object[] PlacesIn(Exception error)
    {
        object?[] places =
        [
            error,
            .. Members.PropertiesEndingIn(error, "Response"),
            Members.Call(error, "GetRawResponse"), // Azure and OpenAI.
            Members.Property(error.InnerException, "Response"), // AWS.
            Members.Property(Members.Property(error, "Call"), "Response"), // Flurl.
            Members.Property(error, "Error"), // Google.
        ];
        return [.. places.OfType<object>()];
    }

    // Takes only a body that the client has already read, since reading a stream could block.
    private static string? BodyIn(object place) => BodyNames
        .Select(name => Members.Property(place, name))
        .Select(body => body?.GetType().FullName == "System.BinaryData" ? body.ToString() : body as string)
        .FirstOrDefault(text => !string.IsNullOrEmpty(text));

    /// <summary>The error codes that the client has parsed. Some clients keep these and not the body.</summary>
    private static string[] CodesOf(Exception error)
    {
        object? parsed = Members.Property(error, "Error");
        IEnumerable<object?> causes = Members.Property(parsed, "Errors") is IList list ? list.Cast<object?>() : [];
        object?[] codes =
        [
            Members.Property(error, "ErrorCode"),
            Members.Property(parsed, "Code"),
            .. causes.Take(MaxReasons).Select(cause => Members.Property(cause, "Reason")),
        ];
        return [.. codes.OfType<string>()];
    }
}
