using System.Globalization;

namespace Polling.Dashboard;

/// <summary>
/// Names the very attempt that somebody saw. So a form that is sent twice, or late, does nothing to a later attempt,
/// or to another run that has the id by then.
/// </summary>
internal sealed record RunRef(string Job, string Id, int Attempt, long AcceptedAt)
{
    public static RunRef To(string job, JobUpdate<object?> run) =>
        new(job, run.JobId, run.Attempt, run.AcceptedAt.ToUnixTimeMilliseconds());

    public static RunRef To(RunSummary run) => To(run.JobName, run.Update);

    /// <summary>Reads form fields. Each field has one or more references, separated by spaces.</summary>
    public static RunRef[] ReadAll(IEnumerable<string?> fields, int most)
    {
        string[] texts =
        [
            .. fields.SelectMany(field => (field ?? "").Split(' ', StringSplitOptions.RemoveEmptyEntries)).Distinct(),
        ];
        return texts.Length <= most
            ? [.. texts.Select(Read)]
            : throw RefusalException.BadRequest($"At most {Words.Runs(most)} can be named at once.");
    }

    public override string ToString() =>
        FormattableString.Invariant($"{Uri.EscapeDataString(Job)}*{Uri.EscapeDataString(Id)}*{Attempt}*{AcceptedAt}");

    private static RunRef Read(string text) =>
        text.Split('*') is [string job, string id, string attemptText, string acceptedText]
        && int.TryParse(attemptText, CultureInfo.InvariantCulture, out int attempt)
        && long.TryParse(acceptedText, CultureInfo.InvariantCulture, out long acceptedAt)
            ? new(Uri.UnescapeDataString(job), Uri.UnescapeDataString(id), attempt, acceptedAt)
            : throw RefusalException.BadRequest(
                "The form does not name its runs as the dashboard does. Reload the page.");
}
