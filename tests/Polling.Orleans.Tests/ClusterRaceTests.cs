using System.Net;
using Orleans.Core.Internal;
using Orleans.Runtime.Placement;

namespace Polling.Orleans.Tests;

/// <summary>Retries and deletions that meet a lost reply, a move or another start.</summary>
public sealed class ClusterRaceTests : ClusterTest
{
    [Fact]
    public async Task A_start_that_is_repeated_after_its_run_was_deleted_creates_nothing()
    {
        var deleted = new TaskCompletionSource();
        int starts = 0;
        Cluster.ConfigureSilo = silo => silo.AddIncomingGrainCallFilter(async call =>
        {
            await call.Invoke();
            if (call.MethodName == nameof(IJobGrain.Start) && call.Grain is JobGrain && ++starts == 1)
            {
                await deleted.Task;
                throw new TimeoutException("The reply was lost.");
            }
        });
        IsDone = true;
        await StartAsync(1, job => job.OnFinished(async (_, final, token) =>
        {
            await Client(0).DeleteAsync(final.JobId, token);
            deleted.TrySetResult();
        }));

        Task<JobHandle<Report>> start = Client(0).StartAsync(new("x")).AsTask();
        await AdvanceUntilAsync(() => start.IsCompleted);

        Assert.Equal((JobState.Succeeded, 1), ((await start).Current.State, Count(CallKind.Create)));
    }

    [Fact]
    public async Task A_start_does_not_join_the_finished_run_whose_retry_it_meets_at_the_key()
    {
        TaskCompletionSource? startIsAtKey = null;
        TaskCompletionSource retryIsAtKey = new(), startIsOver = new();
        int looks = 0;
        Cluster.ConfigureSilo = silo => silo.AddOutgoingGrainCallFilter(async call =>
        {
            if (startIsAtKey is not null && call.MethodName == nameof(IKeyGrain.Claim))
            {
                // The start's claim goes on once the retry has made its own, which is held until the start has looked.
                bool isRetry = call.Request.GetArgument(1) is KeyClaim { IsAddressReused: true };
                (isRetry ? retryIsAtKey : startIsAtKey).TrySetResult();
                await (isRetry ? startIsOver : retryIsAtKey).Task;
            }

            await call.Invoke();
            _ = call.MethodName == nameof(IJobGrain.Find) && startIsAtKey is not null && ++looks == 1 && startIsOver.TrySetResult();
        });
        await StartAsync(1);
        JobHandle<Report> first = (await StartJobsAsync(1))[0];
        await first.CancelAsync();
        startIsAtKey = new();

        Task<JobHandle<Report>> start = Client(0).StartAsync(new("second"), new StartOptions { Key = "0" }).AsTask();
        await startIsAtKey.Task;
        Exception? refusal = await Record.ExceptionAsync(async () => await Client(0).RetryAsync(first.Id));

        Assert.False((await start).Current.IsFinal);
        Assert.True(refusal is JobKeyInUseException || (await start).Current.Attempt == 2);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public async Task A_cancel_that_is_owed_moves_with_its_run_and_so_spares_the_work_of_a_retry(int moves)
    {
        bool isThrottling = true;
        await Cluster.StartAsync(3, (polling, silo) => polling.AddJob("job", services => PollingJob.Create<Report, Report>(
            _ => Poll.Started("t"),
            _ => Poll.Pending(),
            context =>
            {
                Calls.Report((silo, CallKind.Cancel, isThrottling ? "refused" : "sent"));
                _ = isThrottling ? throw new HttpRequestException("slow down", null, HttpStatusCode.TooManyRequests) : 0;
            })));
        JobHandle<Report> first = (await StartJobsAsync(1))[0];
        await first.CancelAsync();
        for (int move = 1; move <= moves; move++)
        {
            SiloAddress next = Cluster.Silos.Silos.First(silo => Calls.Items.All(call => call.Replica != Cluster.NumberOf(silo.Name))).SiloAddress;
            RequestContext.Set(IPlacementDirector.PlacementHintKey, next);
            await Cluster.Grains.GetGrain<IJobGrain>(first.Id).AsReference<IGrainManagementExtension>().MigrateOnIdle();
            RequestContext.Clear();
            await AdvanceUntilAsync(() => Calls.Items.DistinctBy(call => call.Replica).Count() > move);
        }

        JobHandle<Report> retry = await Client(0).RetryAsync(first.Id);
        await AdvanceUntilAsync(() => retry.Current.Polls > 0);
        isThrottling = false;
        await Clock.AdvanceAsync(Sec(120));

        Assert.DoesNotContain(Calls.Items, call => call.Input == "sent");
    }
}
