namespace Polling.Tests;

/// <summary>Rounds of calls, on a clock with real timers whose time stands still, so that every call is quick.</summary>
public sealed class RoundTests : IDisposable
{
    private const int Calls = 2000;

    private readonly Scheduler _scheduler = new(new Clock(new StillClock()));
    private readonly TaskCompletionSource _allDelivered = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private int _expected = Calls;

    public void Dispose() => _scheduler.Dispose();

    [Fact]
    public async Task Quick_calls_that_answer_later_are_woken_many_at_a_time_and_each_is_made_and_delivered_once()
    {
        Probe[] probes = Start(number => new Probe(this, mayWait: true));

        await _allDelivered.Task.WaitAsync(Patience);

        Assert.All(probes, probe => Assert.Equal((1, 1), (probe.Invocations, probe.Deliveries)));
        Assert.Contains(probes, probe => probe.WasWokenWithAnother);
    }

    [Theory]
    [InlineData(false, false)]
    [InlineData(true, true)]
    public async Task Calls_that_may_not_wait_or_that_answer_at_once_are_woken_one_at_a_time(bool mayWait, bool answersAtOnce)
    {
        Probe[] probes = Start(number => new Probe(this, mayWait) { AnswersAtOnce = answersAtOnce });

        await _allDelivered.Task.WaitAsync(Patience);

        Assert.DoesNotContain(probes, probe => probe.WasWokenWithAnother);
    }

    [Fact]
    public async Task A_call_that_blocks_in_a_round_strands_neither_the_calls_behind_it_nor_the_answers_before_it()
    {
        var release = new TaskCompletionSource();
        _expected = Calls - 1;
        Probe[] probes = Start(number => new Probe(this, mayWait: true) { BlocksOn = number == 50 ? release.Task : null });

        await _allDelivered.Task.WaitAsync(Patience);

        Assert.True(probes[50].WasWokenWithAnother);
        Assert.Equal([50], probes.Index().Where(each => each.Item.Deliveries == 0).Select(each => each.Index));
        release.SetResult();
    }

    [Fact]
    public async Task Work_for_after_the_lock_that_blocks_holds_up_no_call_of_the_round()
    {
        var release = new TaskCompletionSource();
        _expected = Calls - 1;
        Probe[] probes = Start(number => new Probe(this, mayWait: true) { LeavesWork = number == 50 ? release.Task.Wait : null });

        await _allDelivered.Task.WaitAsync(Patience);

        Assert.Equal([50], probes.Index().Where(each => each.Item.Deliveries == 0).Select(each => each.Index));
        release.SetResult();
    }

    private Probe[] Start(Func<int, Probe> make)
    {
        Probe[] probes = [.. Enumerable.Range(0, Calls).Select(make)];

        // The scheduler learns that its timers are real when it first sets one.
        using (_scheduler.Enter())
        {
            _scheduler.WakeAt(probes[0], Sec(1000).Ticks);
        }

        using (_scheduler.Enter())
        {
            Array.ForEach(probes, probe => _scheduler.WakeAt(probe, _scheduler.Now));
        }

        return probes;
    }

    private sealed class StillClock : TimeProvider
    {
        public override long GetTimestamp() => 0;
    }

    private sealed class Probe : Call
    {
        // The probe that this thread has woken since it last made a call.
        [ThreadStatic]
        private static Probe? _wokenBefore;

        private readonly RoundTests _test;
        private int _invocations;

        public Probe(RoundTests test, bool mayWait)
        {
            _test = test;
            MayWait = mayWait;
        }

        public bool AnswersAtOnce { get; init; }

        public Task? BlocksOn { get; init; }

        /// <summary>If set, it makes no call when it is woken.</summary>
        public Action? LeavesWork { get; init; }

        public bool WasWokenWithAnother { get; private set; }

        public int Invocations => _invocations;

        public int Deliveries { get; private set; }

        internal override Call? Wake()
        {
            if (LeavesWork is not null)
            {
                _test._scheduler.AfterLock(LeavesWork);
                _wokenBefore = null;
                return null;
            }

            WasWokenWithAnother = _wokenBefore is not null;
            _wokenBefore = this;
            return this;
        }

        internal override bool Invoke()
        {
            _wokenBefore = null;
            Interlocked.Increment(ref _invocations);
            BlocksOn?.Wait();
            if (!AnswersAtOnce)
            {
                _test._scheduler.Clock.Post(() => _test._scheduler.Deliver(this));
            }

            return AnswersAtOnce;
        }

        internal override void Deliver()
        {
            Deliveries++;
            if (--_test._expected == 0)
            {
                _test._allDelivered.SetResult();
            }
        }
    }
}
