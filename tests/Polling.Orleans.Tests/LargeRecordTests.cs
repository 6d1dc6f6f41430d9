using Microsoft.Extensions.DependencyInjection;
using Orleans.Configuration;
using Orleans.Storage;

namespace Polling.Orleans.Tests;

/// <summary>A provider that takes 100 kB, and runs that have more.</summary>
public sealed class LargeRecordTests : ClusterTest
{
    private const int Limit = 100_000;

    private static readonly string TooLarge = Noise(2 * Limit);

    private readonly Recorder<JobState> _handled = new();

    public LargeRecordTests() => Cluster.Storage.BeforeWrite = (grain, size) => _ = size > Limit ? throw new ArgumentException("Data too large for the table") : 0;

    private IJobClient<string, string> Texts => Cluster.Client<string, string>(0);

    [Theory]
    [InlineData("result", RetryEffect.Attaches, "first")]
    [InlineData("page", RetryEffect.Attaches, "first")]
    [InlineData("ticket", RetryEffect.Attaches, "first")]
    [InlineData("page of the create", RetryEffect.MayDuplicate, "first")]
    [InlineData("result of the create", RetryEffect.MayDuplicate, "")]
    public async Task A_record_that_can_never_be_saved_fails_its_run_with_the_providers_reason(string large, RetryEffect retry, string savedTicket)
    {
        await StartAsync(Script()
            .OnCreate(create => create.Answer(_ => large switch
            {
                "page of the create" => Poll.Started("first").WithPartial(TooLarge),
                "result of the create" => Poll.Done(TooLarge),
                _ => Poll.Started("first"),
            }))
            .Answer(run => (large, run.Polls) switch
            {
                (_, > 0) => Poll.Pending(),
                ("result", _) => Poll.Done(TooLarge),
                ("page", _) => Poll.Started("past the page").WithPartial(TooLarge),
                _ => Poll.Started(TooLarge),
            }));

        JobHandle<string> run = await Texts.StartAsync("x");
        await AdvanceUntilAsync(() => run.Completion.IsCompleted && _handled.Items.Count == 1);
        await Cluster.StopAllAsync();
        await StartAsync(Script());

        RunDetail saved = (await Cluster.Admin(0).GetAsync("job", run.Id))!;
        Assert.Contains("Data too large for the table", (await Assert.ThrowsAsync<JobFailedException>(() => run.WaitAsync())).Message);
        Assert.Equal((JobState.Failed, retry, savedTicket, false), (saved.Update.State, saved.Retry, saved.Update.Ticket, saved.Update.HasValue));
        Assert.Equal(JobState.Failed, _handled.Items[0]);
    }

    [Fact]
    public async Task A_failure_with_an_endless_message_stays_that_failure()
    {
        await StartAsync(Script().OnCreate(create => create.Answer(Poll.Failed(TooLarge, "Quota"))));

        var error = await Assert.ThrowsAsync<JobFailedException>(() => Texts.RunAsync("x").WaitAsync(Patience));

        Assert.Equal((FailureReason.RemoteFailed, "Quota"), (error.Reason, error.Code));
    }

    [Fact]
    public async Task An_input_is_either_refused_at_its_start_or_leaves_room_for_its_ending()
    {
        await StartAsync(Script().OnCreate(create => create.Done(TooLarge)));
        int refused = 0;

        // From too large down to the first few that fit, whose later records are then at the very limit.
        for (int length = 119_000, accepted = 0; accepted < 8; length -= 150)
        {
            Exception error = (await Record.ExceptionAsync(() => Texts.RunAsync(TooLarge[..length]).WaitAsync(Patience)))!;
            Assert.Contains("Data too large for the table", error.Message);
            _ = error is JobFailedException ? accepted++ : refused++;
        }

        Assert.NotEqual(0, refused);
    }

    [Fact]
    public async Task A_partial_result_that_grows_up_to_the_limit_leaves_room_for_its_ending_and_its_handlers_note()
    {
        await StartAsync(Script().Answer(run => Poll.Pending().WithPartial(TooLarge[..(110_000 + (200 * run.Polls))])));

        JobHandle<string> run = await Texts.StartAsync("x");
        await EventuallyAsync(async () =>
        {
            await Clock.AdvanceAsync(Sec(30));
            return _handled.Items.Count == 1;
        });

        Assert.Contains("Data too large for the table", (await Assert.ThrowsAsync<JobFailedException>(() => run.WaitAsync())).Message);
        await EventuallyAsync(() => Cluster.Reminders.Grains.All(grain => grain.Type.ToString() == "polling.page"));
    }

    [Theory]
    [InlineData(null)]
    [InlineData("Failed to write grain state. StackExchange.Redis.RedisTimeoutException: Timeout awaiting response")]
    [InlineData("Failed to write grain state. StackExchange.Redis.RedisConnectionException: SocketClosed")]
    public async Task A_provider_that_throttles_or_times_out_on_large_writes_does_not_fail_a_run(string? causeAsText)
    {
        int refusals = 0;
        Exception refusal = causeAsText is null
            ? new HttpRequestException("slow down", null, System.Net.HttpStatusCode.TooManyRequests)
            : new InvalidOperationException(causeAsText);
        Cluster.Storage.BeforeWrite = (grain, size) => _ = size > Limit && ++refusals <= 6 ? throw refusal : 0;
        await StartAsync(Script().OnCreate(create => create.Done(TooLarge)));

        Task<string> result = Texts.RunAsync("x");
        await EventuallyAsync(async () =>
        {
            await Clock.AdvanceAsync(Sec(5));
            return result.IsCompleted;
        });

        Assert.Equal(TooLarge, await result);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_payload_takes_about_its_own_size_or_less_with_the_default_serializer(bool isRandom)
    {
        await StartAsync(Script());
        string json = StateJson.Write(new JobData(
            new() { JobName = "job", Id = "id", Input = "1", Checkpoint = "{}", Value = isRandom ? $"\"{TooLarge}\"" : Rows() }, IsOwned: false));
        int payload = isRandom ? TooLarge.Length : Rows().Length;
        var serializer = Cluster.Silos.Silos[0].ServiceProvider.GetRequiredService<IGrainStorageSerializer>();

        BinaryData stored = serializer.Serialize(StoredState.Of(json, room: 0));

        Assert.InRange((double)stored.Length / payload, 0.01, isRandom ? 1.05 : 0.5);
        Assert.Equal(json, serializer.Deserialize<StoredState>(stored)!.GetText());

        static string Rows() => System.Text.Json.JsonSerializer.Serialize(Enumerable.Range(0, 10_000).Select(i => new { Id = i, Name = $"row \"{i}\"", Ok = true }));
    }

    [Fact]
    public async Task Many_large_partial_results_reach_a_watcher_within_the_message_limit_and_one_past_it_fails_its_run()
    {
        Cluster.Storage.BeforeWrite = (_, _) => { };
        Cluster.ConfigureSilo = silo => silo.Configure<SiloMessagingOptions>(o => o.MaxMessageBodySize = 1_000_000);
        var job = Script().Answer(run => run.Polls < 40 ? Poll.Pending().WithPartial($"{run.Polls}{TooLarge}") : Poll.Done(string.Concat(Enumerable.Repeat(TooLarge, 6))));
        await StartAsync(job, silos: 2);
        JobHandle<string>[] runs = await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => Texts.StartAsync("x").AsTask()));
        JobHandle<string>[] fromTheOther = await Task.WhenAll(runs.Select(async run => (await Cluster.Client<string, string>(1).FindAsync(run.Id))!));
        var watches = runs.Concat(fromTheOther).Select(run => run.Watch().ToListAsync()).ToArray();

        await Clock.AdvanceAsync(Sec(2000));

        Assert.All(await Task.WhenAll(watches), updates => Assert.Contains("MaxMessageBodySize", updates[^1].ErrorMessage));
        await Assert.ThrowsAsync<ArgumentException>(async () => await Texts.StartAsync(new string('x', 1_000_000)));
    }

    [Fact]
    public async Task A_reader_that_comes_late_gets_only_as_many_updates_as_fit_a_reply()
    {
        var news = System.Threading.Channels.Channel.CreateUnbounded<RunSnapshot>();
        static RunSnapshot Page(int number) => RunSnapshot.Of(new JobUpdate<string> { State = JobState.Waiting, HasValue = true }, RunMetadata.None, $"{number}{TooLarge}");
        var log = new UpdateLog(Page(0), longest: 3 * TooLarge.Length);
        Enumerable.Range(1, 9).ToList().ForEach(number => news.Writer.TryWrite(Page(number)));
        news.Writer.Complete();
        await log.FillAsync(news.Reader, onEnd: _ => { });

        (_, RunSnapshot[] updates) = await log.NextAsync(log.Start, everyUpdate: true, Patience);

        Assert.Equal("89", string.Concat(updates.Select(update => update.Value![0])));
    }

    private Task StartAsync(IPollingJob<string, string> job, short silos = 1) => Cluster.StartAsync(
        silos, (polling, _) => polling.AddJob("job", _ => job, o => o.CallHistory = 20).OnFinished(async (_, final, _) => _handled.Report(final.State)));
}
