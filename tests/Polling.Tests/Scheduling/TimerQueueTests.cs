using CsCheck;

namespace Polling.Tests;

public sealed class TimerQueueTests
{
    [Fact]
    public Task An_agenda_gives_sleepers_by_instant_and_then_by_booking_as_a_sorted_list_would() => Seeded.ForAll(
        Gen.Select(Gen.Int[0, 9], Gen.Int[0, 19], Gen.Long[0, 30]).Array[1, 1500],
        150,
        steps =>
        {
            Idle[] sleepers = [.. Enumerable.Range(0, 20).Select(_ => new Idle())];
            (TimerQueue agenda, List<(Idle Schedulable, long Due)> model) = (new(), []);
            foreach ((int action, int who, long due) in steps)
            {
                Idle sleeper = action == 0 && model.Count > 0 ? model.MinBy(entry => entry.Due).Schedulable : sleepers[who];
                if (action == 0 && model.Count > 0)
                {
                    Assert.Same(sleeper, agenda.Take());
                }

                model.RemoveAll(entry => entry.Schedulable == sleeper);
                agenda.Add(sleeper, action < 2 ? Ticks.Never : due, now: 0);
                model.AddRange(action < 2 ? [] : [(sleeper, due)]);
                Assert.Equal(model.Select(entry => entry.Due).DefaultIfEmpty(Ticks.Never).Min(), agenda.NextDue);
            }
        });

    [Theory]
    [InlineData(1, 0.01, 1)]
    [InlineData(2, 0.5, 1)]
    [InlineData(3, 30, 10_000_000)]
    [InlineData(4, 86_400, 1)]
    public void Thousands_of_sleepers_keep_that_order_through_the_calendar(int seed, double longestSeconds, long grain)
    {
        var random = new Random(seed);
        var agenda = new TimerQueue();
        Idle[] sleepers = [.. Enumerable.Range(0, 6000).Select(_ => new Idle())];
        SortedSet<(long Due, int Step, int Who)> model = [];
        var booked = new (long Due, int Step, int Who)[sleepers.Length];
        long now = 0;
        for (int step = 1; step <= 100_000; step++)
        {
            // It fills up, and then for a while is mostly emptied, which leaves stale entries to be compacted.
            int action = random.Next(step % 50_000 < 40_000 ? 10 : 3);
            int who = action == 0 && model.Count > 0 ? model.Min.Who : random.Next(sleepers.Length);
            if (action == 0 && model.Count > 0)
            {
                now = model.Min.Due;
                Assert.Same(sleepers[who], agenda.Take());
            }

            model.Remove(booked[who]);
            long due = action < 3 ? Ticks.Never : now + (random.NextInt64(Sec(longestSeconds).Ticks) / grain * grain);
            agenda.Add(sleepers[who], due, now);
            if (due != Ticks.Never)
            {
                model.Add(booked[who] = (due, step, who));
            }

            Assert.Equal(model.Count == 0 ? Ticks.Never : model.Min.Due, agenda.NextDue);
        }
    }

    [Fact]
    public void Rounds_begin_after_many_quick_calls_that_answer_later_and_end_when_they_prove_slow()
    {
        var crew = default(WorkerCountPolicy);
        void Repeat(int times, long duration, bool hasAnswered)
        {
            for (int call = 0; call < times; call++)
            {
                crew.OnCall(duration, hasAnswered);
            }
        }

        Repeat(100, duration: 1, hasAnswered: true);
        Assert.False(crew.WantsRounds);
        Repeat(100, Ms(1).Ticks, hasAnswered: false);
        Assert.False(crew.WantsRounds);
        Repeat(100, duration: 1, hasAnswered: false);
        crew.OnRoundUnsuited();
        Assert.True(crew.WantsRounds);

        Enumerable.Range(0, 4).ToList().ForEach(_ => crew.OnRoundUnsuited());
        Assert.False(crew.WantsRounds);
        Assert.Equal(
            (true, false, false),
            (WorkerCountPolicy.SuitsRounds(64, answered: 1, duration: 64), WorkerCountPolicy.SuitsRounds(64, answered: 64, duration: 64), WorkerCountPolicy.SuitsRounds(64, answered: 0, Ms(10).Ticks)));
    }

    [Fact]
    public void One_worker_leads_while_calls_are_quick_and_all_help_once_they_are_slow()
    {
        var crew = default(WorkerCountPolicy);

        Assert.Equal((true, false, true), (crew.TryGoOn(1, 100), crew.TryGoOn(2, 101), crew.HasLeader(101)));
        crew.OnCall(Ms(1).Ticks, hasAnswered: true);
        Assert.False(crew.TryGoOn(2, 102));
        crew.OnCall(Ms(1).Ticks, hasAnswered: true);
        Assert.Equal((true, true, false), (crew.TryGoOn(2, 103), crew.TryGoOn(1, 103), crew.HasLeader(103)));

        crew.OnCall(1, hasAnswered: true);
        crew.TryGoOn(1, 104);
        crew.Leave(2);
        Assert.True(crew.HasLeader(104));
        crew.Leave(1);
        Assert.False(crew.HasLeader(104));
    }

    [Fact]
    public void A_leader_that_blocks_is_not_replaced_by_another_that_could_block_the_rest_again()
    {
        var crew = default(WorkerCountPolicy);
        crew.TryGoOn(1, 0);

        Assert.Equal((true, false), (crew.TryGoOn(2, WorkerCountPolicy.CheckAfter), crew.HasLeader(WorkerCountPolicy.CheckAfter)));
    }

    [Fact]
    public void A_leader_that_has_only_just_gone_quiet_is_replaced_however_long_the_process_has_run()
    {
        long now = Sec(1000).Ticks;
        var crew = default(WorkerCountPolicy);

        Assert.Equal((true, true), (crew.TryGoOn(1, now), crew.HasLeader(now + 1)));
        Assert.Equal((true, false), (crew.TryGoOn(2, now + Ms(1).Ticks), crew.TryGoOn(1, now + Ms(1).Ticks)));

        // Its own pause is no reason to give up the lead.
        Assert.Equal((true, true), (crew.TryGoOn(2, now + Ms(50).Ticks), crew.HasLeader(now + Ms(50).Ticks)));
    }

    private sealed class Idle : Schedulable
    {
        internal override Call? Wake() => null;
    }
}
