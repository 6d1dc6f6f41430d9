using System.Globalization;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace Polling.AspNetCore;

/// <summary>The headers of OASIS's Repeatable Requests, which Azure's SDKs send.</summary>
/// <param name="Id">The request's id.</param>
/// <param name="FirstSent">When it was first sent. OASIS asks for it, but the id is of use without it.</param>
internal sealed record RepeatableRequest(string Id, DateTimeOffset? FirstSent)
{
    private const int LongestId = 255;

    // Azure's guidelines ask for at least this, and clocks differ.
    private static readonly TimeSpan ShortestWindow = TimeSpan.FromMinutes(5);

    /// <summary>Reads the headers, and says in the response whether they are accepted.</summary>
    /// <returns>Null if the request has neither.</returns>
    /// <exception cref="ProblemException">A header is invalid.</exception>
    public static RepeatableRequest? Read(HttpResponse response, string? id, string? firstSent)
    {
        if (id is null && firstSent is null)
        {
            return null;
        }

        Reject(response);
        if (id is not { Length: > 0 and <= LongestId })
        {
            throw ProblemException.InvalidRequest(
                $"{Headers.RepeatabilityRequestId} must have 1 to {LongestId} characters.");
        }

        var request = new RepeatableRequest(
            Guid.TryParse(id, out Guid uuid) ? uuid.ToString() : id,
            firstSent is null ? null : ParseDate(firstSent));
        response.Headers[Headers.RepeatabilityResult] = "accepted";
        return request;
    }

    /// <summary>Tells the client that repeating this request is of no use.</summary>
    public static void Reject(HttpResponse response) => response.Headers[Headers.RepeatabilityResult] = "rejected";

    /// <summary>Whether an earlier try may have started a run that has since been removed.</summary>
    public bool MayBeForgotten(PollingOptions job, DateTimeOffset now)
    {
        TimeSpan? age = now - FirstSent;
        return age > ShortestWindow && (IsPast(job.KeepFinishedFor) || IsPast(job.KeepFailedFor));

        bool IsPast(TimeSpan kept) => kept != Timeout.InfiniteTimeSpan && age > kept;
    }

    private static DateTimeOffset ParseDate(string text) =>
        HeaderUtilities.TryParseDate(text, out DateTimeOffset date)
        || DateTimeOffset.TryParse(text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out date)
            ? date
            : throw ProblemException.InvalidRequest(
                $"{Headers.RepeatabilityFirstSent} must be an HTTP date, such as Tue, 01 Jan 2030 00:00:00 GMT.");
}
