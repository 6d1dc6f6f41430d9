using System.Diagnostics.Metrics;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Polling.Hosting;

/// <summary>
/// The host's runner and its clients. They work from the moment that anyone asks for one,
/// so that no hosted service depends on the order of registration.
/// </summary>
internal sealed class JobHost : IAsyncDisposable, IDisposable
{
    private readonly Dictionary<JobDefinition, object> _clients = [];
    private readonly Dictionary<JobDefinition, PollingOptions> _options = [];

    public JobHost(IServiceProvider services, IEnumerable<JobDefinition> jobs)
    {
        BackEndChoice = services.GetService<BackEndChoice>();
        var telemetry = new RunnerTelemetry(
            services.GetService<ILoggerFactory>(), services.GetService<IMeterFactory>());
        Jobs = [.. jobs];
        Clock = new Clock(BackEndChoice?.Clock ?? services.GetService<TimeProvider>());
        Logger = telemetry.Logger;
        (BackEndChoice as ClusterChoice)?.Check(services);
        Runner = new PollingRunner(
            Clock, telemetry, (BackEndChoice as StoreChoice)?.Open(services), BackEndChoice?.Options);
        RegisterJobs(services);
    }

    public IReadOnlyList<JobDefinition> Jobs { get; }

    public BackEndChoice? BackEndChoice { get; }

    public PollingRunner Runner { get; }

    public Clock Clock { get; }

    public ILogger Logger { get; }

    public JobClient<TInput, TResult> ClientOf<TInput, TResult>(JobDefinition<TInput, TResult> job) =>
        (JobClient<TInput, TResult>)_clients[job];

    public PollingOptions OptionsOf(JobDefinition job) => _options[job];

    public IJobClient<TInput, TResult> OnlyClient<TInput, TResult>()
    {
        JobDefinition<TInput, TResult>[] jobs =
            [.. Jobs.OfType<JobDefinition<TInput, TResult>>()];
        return jobs.Length == 1
            ? ClientOf(jobs[0])
            : throw new InvalidOperationException(
                $"{Wording.TypeName(typeof(IJobClient<TInput, TResult>))} could be any of the jobs "
                + $"{string.Join(", ", jobs.Select(job => $"'{job.Name}'"))}. "
                + $"Say which, as in [FromKeyedServices(\"{jobs[0].Name}\")].");
    }

    // A container that is being disposed makes no more scopes, so no remote cancel could run: there is nothing to wait
    // for.
    public ValueTask DisposeAsync() => new(Runner.StopAsync(new CancellationToken(canceled: true)));

    public void Dispose() => DisposeAsync().AsTask().GetAwaiter().GetResult();

    private void RegisterJobs(IServiceProvider services)
    {
        IConfiguration? configuration = services.GetService<IConfiguration>();
        string[] names = [.. Jobs.Select(job => job.Name)];
        OptionsReader.CheckJobNames(configuration, names, Logger);
        IEnumerable<JobDefaults> defaults = services.GetServices<JobDefaults>();
        (JobDefinition Job, PollingOptions Options)[] jobs =
            [.. Jobs.Select(job => (job, job.ReadOptions(configuration, names, defaults)))];

        string[] remotesInUse = [.. jobs.Select(each => each.Options.Remote ?? each.Job.Name)];
        RemoteDefinition[] remotes = [.. services.GetServices<RemoteDefinition>()];
        foreach (var (name, options) in RemoteOptionsReader.Read(configuration, remotesInUse, remotes, Logger))
        {
            Runner.ConfigureRemote(name, options);
        }

        foreach ((JobDefinition job, PollingOptions options) in jobs)
        {
            _clients.Add(job, job.Register(this, options, services));
            _options.Add(job, options);
        }
    }
}
