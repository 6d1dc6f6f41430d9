namespace Polling.Orleans;

/// <summary>
/// Holds a run with a key back until every older run with that key has ended. This is repeated after a crash, so a
/// replacement is never left half made.
/// </summary>
internal static class KeyHandover
{
    public static async Task AwaitAsync(ClusterCalls calls, string jobName, string key, string address, IOwnedRun run)
    {
        string[] holders = await calls.RepeatAsync(
            () => calls.Key(jobName, key).GetHolders(address), () => run.Ended.IsCompleted).ConfigureAwait(false);
        if (!holders.Contains(address))
        {
            // Between its claim and its first write the run was taken for dead, and the key went to another run.
            run.Cancel();
            return;
        }

        await Task.WhenAll(holders.TakeWhile(holder => holder != address).Select(CancelAsync)).ConfigureAwait(false);
        run.ReleaseKey();

        // The cancel names a token, since a repeat may come after this run has ended and the holder has been retried.
        async Task CancelAsync(string holder)
        {
            Reply found = await calls.RepeatAsync(
                () => calls.Job(holder).Look(jobName, withDetail: false),
                () => run.Ended.IsCompleted).ConfigureAwait(false);
            if (found.IsRunningWith(key))
            {
                await calls.RepeatAsync(
                    () => calls.Job(holder).Cancel(found.Attempt.Token),
                    () => false,
                    reply => reply.IsOver).ConfigureAwait(false);
            }
        }
    }
}
