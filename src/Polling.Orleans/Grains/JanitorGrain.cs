namespace Polling.Orleans;

/// <summary>A list of finished runs that release 0.1.0 has left to be removed.</summary>
[Alias("polling.janitor.2")]
internal interface IJanitorGrain : IGrainWithGuidKey
{
    /// <summary>
    /// Has the runs entered in the index, whose pages remove them when they expire. Then it removes itself.
    /// </summary>
    [Alias("handOver")]
    Task HandOver();
}

[GrainType(TypeName)]
internal sealed class JanitorGrain([PersistentState(StoredState.Name)] IPersistentState<StoredState> state)
    : StatefulGrain<JanitorData>(state), IJanitorGrain, IRemindable
{
    public const string TypeName = "polling.janitor";

    public Task ReceiveReminder(string reminderName, TickStatus status) => HandOver();

    public async Task HandOver()
    {
        await Task.WhenAll(Data?.Expiries.Keys.Select(id => GrainFactory.GetGrain<IJobGrain>(id).Wake()) ?? []);
        await WriteAsync(null);
        await StopRemindingAsync();
        DeactivateOnIdle();
    }
}
