namespace Polling.Tests;

/// <summary>The time that a poll or its answer spends in the scheduler's backlog is not held against its run.</summary>
public sealed class BackloggedCallTests : IDisposable
{
    private readonly SetClock _clock = new();
    private readonly Scheduler _scheduler;
    private readonly Run<string, string> _run;
    private readonly Call _poll;

    // The test plays the worker: it has woken the run, and holds its poll.
    public BackloggedCallTests()
    {
        _scheduler = new Scheduler(new Clock(_clock));
        var remote = new Remote("job", RemoteSettings.None, _scheduler, RunnerTelemetry.Shared);
        var job = PollingJob.Create<string, string>(_ => Poll.Failed("not attached"), _ => Poll.Done("ok"));
        var registration = new Registration<string, string>("job", job, JobSettings.From(null, "job"), remote, RunnerTelemetry.Shared);
        using (_scheduler.Enter())
        {
            _run = registration.Add("x", new StartSettings { Ticket = "t" }, trace: null);
            registration.Accept(_run);
            _poll = _run.Wake()!;
        }
    }

    public void Dispose() => _scheduler.Dispose();

    [Theory]
    [InlineData(3599, JobState.Succeeded)]
    [InlineData(3600, JobState.TimedOut)]
    public void An_answer_is_judged_by_when_it_came_and_not_by_when_it_was_delivered(int cameAt, JobState end)
    {
        Assert.True(_poll.Invoke());
        _poll.AnsweredAt = Sec(cameAt).Ticks;
        _clock.Now = Sec(3601);

        using (_scheduler.Enter())
        {
            _poll.Deliver();
            Assert.Equal(end, _run.State);
        }
    }

    [Fact]
    public void A_poll_that_has_not_been_sent_does_not_run_out_of_time()
    {
        _clock.Now = Sec(100);
        using (_scheduler.Enter())
        {
            _poll.Wake();
        }

        Assert.True(_poll.Invoke());
        using (_scheduler.Enter())
        {
            _poll.Deliver();
            Assert.Equal((JobState.Succeeded, null), (_run.State, _run.Progress.LastError));
        }
    }

    /// <summary>Setting it rings no timer.</summary>
    private sealed class SetClock : TimeProvider
    {
        public TimeSpan Now { get; set; }

        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public override long GetTimestamp() => Now.Ticks;
    }
}
