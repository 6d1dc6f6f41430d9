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

    public JobHost(IServiceProvider services, IEnumerable<JobDefinition> jobs)
    {
        BackEnd = services.GetService<BackEnd>();
        var telemetry = new RunnerTelemetry(services.GetService<ILoggerFactory>(), services.GetService<IMeterFactory>());
        Jobs = [.. jobs];
        JobNames = [.. Jobs.Select(job => job.Name)];
        Clock = new Clock(BackEnd?.Clock ?? services.GetService<TimeProvider>());
        Logger = telemetry.Logger;
        (BackEnd as SpreadingBackEnd)?.Check(services);
        Runner = new PollingRunner(Clock, telemetry, (BackEnd as StoreBackEnd)?.Open(services), BackEnd?.Options);
        OptionsReader.CheckJobNames(services.GetService<IConfiguration>(), JobNames, Logger);
        foreach (JobDefinition job in Jobs)
        {
            _clients.Add(job, job.Register(this, services));
        }
    }

    public IReadOnlyList<JobDefinition> Jobs { get; }

    public IReadOnlyList<string> JobNames { get; }

    public BackEnd? BackEnd { get; }

    public PollingRunner Runner { get; }

    public Clock Clock { get; }

    public ILogger Logger { get; }

    public IJobClient<TInput, TResult> ClientOf<TInput, TResult>(JobDefinition<TInput, TResult> job) => (IJobClient<TInput, TResult>)_clients[job];

    public IJobClient<TInput, TResult> OnlyClient<TInput, TResult>()
    {
        JobDefinition<TInput, TResult>[] jobs = [.. Jobs.OfType<JobDefinition<TInput, TResult>>()];
        return jobs.Length == 1
            ? ClientOf(jobs[0])
            : throw new InvalidOperationException(
                $"{Wording.TypeName(typeof(IJobClient<TInput, TResult>))} could be any of the jobs {string.Join(", ", jobs.Select(job => $"'{job.Name}'"))}. "
                + $"Say which, as in [FromKeyedServices(\"{jobs[0].Name}\")].");
    }

    // A container that is being disposed makes no more scopes, so no remote cancel could run: there is nothing to wait for.
    public ValueTask DisposeAsync() => new(Runner.StopAsync(new CancellationToken(canceled: true)));

    public void Dispose() => DisposeAsync().AsTask().GetAwaiter().GetResult();
}
