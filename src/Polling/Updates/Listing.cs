using System.Globalization;

namespace Polling;

/// <summary>Which of a job's runs to list.</summary>
public sealed record JobQuery
{
    /// <summary>Only runs in this state. The default, null, is all that are running or can still be found.</summary>
    public JobState? State { get; init; }

    /// <summary>The most runs in a page, from 1 to 10,000. The default is 100.</summary>
    public int PageSize
    {
        get;
        init
        {
            ArgumentOutOfRangeException.ThrowIfNegativeOrZero(value, nameof(PageSize));
            ArgumentOutOfRangeException.ThrowIfGreaterThan(value, 10_000, nameof(PageSize));
            field = value;
        }
    } = 100;

    /// <summary>The <see cref="JobPage{TResult}.Next"/> of the page before, from the same query and process.</summary>
    public string? After { get; init; }

    internal long Position => After is null ? 0
        : long.TryParse(After, NumberStyles.None, CultureInfo.InvariantCulture, out long position) ? position
        : throw new ArgumentException("JobQuery.After is not the Next of a page.");
}

/// <summary>One page of a job's runs, oldest first.</summary>
/// <typeparam name="TResult">The job's result type.</typeparam>
/// <param name="Jobs">The newest update of each run. A page may be short without being the last.</param>
/// <param name="Next">The <see cref="JobQuery.After"/> for the next page, or null on the last.</param>
public sealed record JobPage<TResult>(IReadOnlyList<JobUpdate<TResult>> Jobs, string? Next)
{
    /// <param name="found">The entries after the cursor, in order; one more than a page if there are that many.</param>
    /// <param name="pageSize">The size of a page.</param>
    /// <param name="position">An entry's position.</param>
    /// <param name="read">An entry's update, or null to leave it out.</param>
    internal static JobPage<TResult> Of<T>(IReadOnlyList<T> found, int pageSize, Func<T, long> position, Func<T, JobUpdate<TResult>?> read) => new(
        [.. found.Take(pageSize).Select(read).OfType<JobUpdate<TResult>>()],
        found.Count > pageSize ? position(found[pageSize - 1]).ToString(CultureInfo.InvariantCulture) : null);
}
