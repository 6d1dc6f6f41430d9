using System.Text.Json;
using System.Threading.Channels;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using Polling.Hosting;

namespace Polling.Silo;

/// <summary>What a silo has in the test of a rolling deploy: its jobs, and a route that puts the public API on HTTP.</summary>
public static class DeployHost
{
    public const string Route = "/command";

    /// <summary>A job whose runs would poll far more often than its remote's limit allows.</summary>
    public const string BusyJob = "busy";

    public const int BusyCallsPerSecond = 30;

    /// <summary>The input of a daily schedule, which ticks on each silo as that starts.</summary>
    public const string ScheduledInput = "daily";

    /// <summary>A job whose runs expire at once. Each release has one, with its own index.</summary>
    public static string ExpiringJob(Release home) => $"expiring-{home}";

    /// <summary>A job whose runs are polled only on request. Each pair of releases has one, with its own index and remote.</summary>
    public static string QuietJob(Release caller, Release home) => $"{caller}-{home}";

    internal static void AddDeployJobs(this WebApplicationBuilder builder, Release release, Uri vendor)
    {
        builder.UseOrleans(silo => silo
            .Configure<SiloOptions>(o => o.SiloName = release.ToString())
            .Configure<ReminderOptions>(o => o.MinimumReminderPeriod = TimeSpan.FromSeconds(10)));
        builder.Services.AddSingleton(services => new CrossReleaseCalls(release, services))
            .AddSingleton<IOutgoingGrainCallFilter>(services => services.GetRequiredService<CrossReleaseCalls>())
            .AddSingleton<IIncomingGrainCallFilter>(services => services.GetRequiredService<CrossReleaseCalls>());

        var job = new VendorJob(vendor, release);
        PollingBuilder polling = builder.Services.AddPolling();
        polling.ConfigureRemote(BusyJob, o => o.MaxCallsPerSecond = BusyCallsPerSecond)
            .AddJob(BusyJob, _ => job, o => o.InitialDelay = o.MaxDelay = TimeSpan.FromMilliseconds(200));
        polling.AddJob("scheduled", _ => job).RunEvery(TimeSpan.FromDays(1), ScheduledInput);
        foreach (Release home in Enum.GetValues<Release>())
        {
            polling.AddJob(ExpiringJob(home), _ => job, o => o.KeepFinishedFor = TimeSpan.FromSeconds(1));
            foreach (Release caller in Enum.GetValues<Release>())
            {
                polling.AddJob(QuietJob(caller, home), _ => job, o =>
                {
                    o.InitialDelay = o.MaxDelay = TimeSpan.FromHours(1);
                    (o.Timeout, o.CallHistory) = (TimeSpan.FromDays(1), 10);
                });
            }
        }
    }

    /// <summary>The reply is a line of JSON for each answer. An exception gives status 409, with its type's name and its message.</summary>
    internal static void MapCommands(this WebApplication app) => app.MapPost(Route, async context =>
    {
        Command command = (await context.Request.ReadFromJsonAsync<Command>())!;
        try
        {
            if (command.Home is { } home)
            {
                RequestContext.Set(CrossReleaseCalls.HomeKey, home.ToString());
            }

            object? answer = await ObeyAsync(app.Services, command, context.RequestAborted);
            await (answer is ChannelReader<JobUpdate<string>> updates ? StreamAsync(context, updates) : WriteAsync(context, answer));
        }
        catch (Exception error) when (!context.Response.HasStarted)
        {
            context.Response.StatusCode = StatusCodes.Status409Conflict;
            await context.Response.WriteAsync($"{error.GetType().Name}: {error.Message}");
        }
    });

    private static async Task<object?> ObeyAsync(IServiceProvider services, Command command, CancellationToken token)
    {
        var admin = services.GetRequiredService<IJobAdmin>();
        return command.Verb switch
        {
            Verb.Start => Info(await Client().StartAsync(command.Input!, OptionsOf(command), token)),
            Verb.Run => await Client().RunAsync(command.Input!, token),
            Verb.Find => Info(await Client().FindAsync(command.Id!, token)),
            Verb.FindByKey => Info(await Client().FindByKeyAsync(command.Key!, token)),
            Verb.FindByTicket => Info(await Client().FindByTicketAsync(command.Ticket!, token)),
            Verb.Watch => (await FindAsync()).Watch(token),
            Verb.Wait => await (await FindAsync()).WaitAsync(token),
            Verb.Cancel => await admin.CancelAsync(command.Job, command.Id!, token),
            Verb.PollNow => await admin.PollNowAsync(command.Job, command.Id!, token),
            Verb.PollNowByTicket => await Client().PollNowByTicketAsync(command.Ticket!, token),
            Verb.List => await ListAsync(Client(), command, token),
            Verb.Count => await admin.CountAsync(command.Job, token),
            Verb.Detail => Info(await admin.GetAsync(command.Job, command.Id!, token)),
            Verb.Retry => Info(await Client().RetryAsync(command.Id!, token)),
            Verb.Delete => await Client().DeleteAsync(command.Id!, token),
            Verb.WatchResults => Client().WatchResults(token),
            Verb.Pause => await DoneAsync(admin.PauseRemoteAsync(command.Job, token)),
            Verb.Resume => await DoneAsync(admin.ResumeRemoteAsync(command.Job, token)),
            Verb.IsPaused => (await admin.GetRemotesAsync(token)).Single(remote => remote.Name == command.Job).IsPaused,
            Verb.CountSilos => services.GetRequiredService<ISiloStatusOracle>().GetApproximateSiloStatuses(onlyActive: true).Keys
                .Count(services.GetRequiredService<IClusterManifestProvider>().Current.Silos.ContainsKey),
            Verb.KnownCalls => CrossReleaseCalls.Known,
            Verb.CallsFromOtherRelease => services.GetRequiredService<CrossReleaseCalls>().Answered,
            _ => throw new ArgumentOutOfRangeException(nameof(command)),
        };

        IJobClient<string, string> Client() => services.GetRequiredKeyedService<IJobClient<string, string>>(command.Job);

        async Task<JobHandle<string>> FindAsync() =>
            await Client().FindAsync(command.Id!, token) ?? throw new JobNotFoundException(command.Job, command.Id!);
    }

    private static StartOptions OptionsOf(Command command)
    {
        var options = new StartOptions
        {
            Id = command.Id,
            Key = command.Key,
            IfRunning = command.IfRunning,
            Ticket = command.Ticket,
            Tenant = command.Tenant,
            Timeout = command.Timeout,
        };
        Copy(command.Tags, options.Tags);
        return options;
    }

    /// <summary>The pages are small, so that a list takes several.</summary>
    private static async Task<List<RunInfo>> ListAsync(IJobClient<string, string> client, Command command, CancellationToken token)
    {
        List<RunInfo> runs = [];
        var query = new JobQuery { State = command.State, Tenant = command.Tenant, PageSize = 4 };
        Copy(command.Tags, query.Tags);
        do
        {
            JobPage<string> page = await client.ListAsync(query, token);
            runs.AddRange(page.Jobs.Select(RunInfo.Of));
            query = query with { After = page.Next };
        }
        while (query.After is not null);
        return runs;
    }

    private static void Copy(Dictionary<string, string> tags, IDictionary<string, string> target)
    {
        foreach ((string name, string value) in tags)
        {
            target[name] = value;
        }
    }

    private static RunInfo? Info(JobHandle<string>? handle) => handle is null ? null : RunInfo.Of(handle.Current);

    private static DetailInfo? Info(RunDetail? detail) => detail is null
        ? null
        : new(RunInfo.Of(detail.Update), detail.Input as string, detail.Deadline, detail.Retry, [.. detail.Calls.Select(call => call.Type)]);

    private static async Task<bool> DoneAsync(ValueTask work)
    {
        await work;
        return true;
    }

    private static async Task StreamAsync(HttpContext context, ChannelReader<JobUpdate<string>> updates)
    {
        // The headers tell the test that the watch has begun.
        await context.Response.Body.FlushAsync();
        await foreach (JobUpdate<string> update in updates.ReadAllAsync(context.RequestAborted))
        {
            await WriteAsync(context, RunInfo.Of(update));
        }
    }

    private static Task WriteAsync(HttpContext context, object? answer) => context.Response.WriteAsync($"{JsonSerializer.Serialize(answer)}\n");
}
