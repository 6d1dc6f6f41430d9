namespace Polling;

/// <summary>What a group does when one of its jobs fails, times out or is canceled.</summary>
public enum OnFailure
{
    /// <summary>Cancel the jobs that have not ended.</summary>
    CancelTheRest,

    /// <summary>Let every job run to its own end.</summary>
    CollectAll,
}

/// <summary>How far a group has come.</summary>
/// <param name="Total">The number of jobs.</param>
/// <param name="Finished">How many have ended, in any way.</param>
/// <param name="Succeeded">How many have ended with a result.</param>
/// <param name="Percent">
/// The mean of the jobs' percents. One that has ended counts as 100, and one that has reported none as 0.
/// </param>
public readonly record struct GroupProgress(int Total, int Finished, int Succeeded, double Percent);

/// <summary>Sums a group's updates. It is not thread-safe.</summary>
internal sealed class GroupTally(int total)
{
    private readonly double[] _percents = new double[total];
    private double _sum;
    private int _finished;
    private int _succeeded;

    public GroupProgress Progress =>
        new(total, _finished, _succeeded, _finished == total ? 100 : Math.Clamp(_sum / total, 0, 100));

    public void Add<TResult>(int index, JobUpdate<TResult> update)
    {
        double percent = update.IsFinal ? 100 : update.Percent ?? 0;
        _sum += percent - _percents[index];
        _percents[index] = percent;
        _finished += update.IsFinal ? 1 : 0;
        _succeeded += update.State == JobState.Succeeded ? 1 : 0;
    }
}
