using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Orleans.Services;

namespace Polling.Orleans;

/// <summary>
/// Answers for one silo's running runs, whose states and tickets change without a write and so are in no index.
/// </summary>
/// <remarks>
/// Do not rename this interface. Orleans derives the service's address from its name, so silos of release 0.2.0 would
/// no longer reach the service.
/// </remarks>
[Alias("polling.desk")]
internal interface ISiloDesk : IGrainService
{
    [Alias("count")]
    Task<Dictionary<JobState, long>> Count(string jobName);

    [Alias("list")]
    Task<Entry[]> List(string jobName, JobState state, EntryQuery query);

    [Alias("idsWithTicket")]
    Task<string[]> GetIdsWithTicket(string jobName, string ticketName);

    /// <returns>Whether a running run here has the ticket. If none has, it is remembered.</returns>
    [Alias("hint")]
    Task<bool> Hint(string jobName, string ticket);

    /// <summary>Waits for runs to end here.</summary>
    /// <param name="jobName">The job.</param>
    /// <param name="after">The <see cref="Ends.Last"/> of the reply before, or null at first.</param>
    /// <param name="since">For the first call: the time of the earliest end that is wanted.</param>
    [Alias("nextEnds")]
    Task<Ends> GetNextEnds(string jobName, long? after, DateTimeOffset since);

    /// <summary>Returns once the silo has had a grant that it asked for after this call.</summary>
    [Alias("refreshRemotes")]
    Task<bool> RefreshRemotes();
}

/// <remarks>A grain service has one thread, so work that may take long goes to the thread pool.</remarks>
internal sealed class SiloQueryService(
    GrainId id, Silo silo, ILoggerFactory loggers, SiloJobs jobs, ClusterLimits limits, IServiceProvider services)
    : GrainService(id, silo, loggers), ISiloDesk
{
    public Task<Dictionary<JobState, long>> Count(string jobName) =>
        Task.Run(() => jobs.Find(jobName)?.Count().Where(count => !count.Key.IsFinal()).ToDictionary() ?? []);

    public Task<Entry[]> List(string jobName, JobState state, EntryQuery query) => Task.Run(() => query.FirstOf(
        jobs.Grains.Values.Select(grain => grain.GetEntryIf(jobName, state, query)).OfType<Entry>()));

    public Task<string[]> GetIdsWithTicket(string jobName, string ticketName) =>
        Task.Run(() => jobs.Find(jobName)?.IdsWithTicket(ticketName) ?? []);

    public Task<bool> Hint(string jobName, string ticket) =>
        Task.Run(() => jobs.Find(jobName)?.HintByTicket(ticket) == true);

    public Task<Ends> GetNextEnds(string jobName, long? after, DateTimeOffset since) =>
        Task.Run(() => jobs.EndsOf(jobName).NextAsync(after, since, limits));

    public Task<bool> RefreshRemotes() => services.GetRequiredService<RemoteExchange>().ExchangeSoonAsync();
}
