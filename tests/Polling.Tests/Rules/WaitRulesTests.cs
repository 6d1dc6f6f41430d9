namespace Polling.Tests;

public sealed class WaitRulesTests
{
    private static readonly JobSettings Settings = JobSettings.From(new PollingOptions { Jitter = 0.5 }, "job");

    private static readonly WaitFacts Third = new()
    {
        Now = Sec(100).Ticks,
        Deadline = Sec(200).Ticks,
        Number = 3,
        Work = RemoteWork.Created,
    };

    [Theory]
    [InlineData(0, 0, null, 104)]
    [InlineData(0.5, 0, null, 103)]
    [InlineData(0.5, 10, null, 110)]
    [InlineData(0.5, 0, 7.0, 107)]
    [InlineData(0, 10, 7.0, 110)]
    public void A_wait_is_the_backoff_less_jitter_or_the_users_own_and_never_under_retryAfter(
        double random, double retryAfter, double? generated, double due)
    {
        var answer = Answer<string>.From(Poll.Pending(retryAfter: Sec(retryAfter)));
        answer.GeneratedWait = generated is { } seconds ? Sec(seconds) : null;

        Assert.Equal(Sec(due).Ticks, WaitRules.AfterAnswer(Third with { Random = random }, answer, Settings).Due);
    }

    [Fact]
    public void A_poll_gets_a_last_look_before_the_deadline_and_a_create_does_not()
    {
        WaitFacts late = Third with { Deadline = Sec(103).Ticks };
        var answer = Answer<string>.Retry(new IOException(), retryAfter: null);

        Assert.Equal(Sec(102).Ticks, WaitRules.AfterAnswer(late, answer, Settings).Due);
        Assert.Equal(Sec(104).Ticks, WaitRules.AfterAnswer(late with { Work = RemoteWork.NotCreated }, answer, Settings).Due);
    }

    [Theory]
    [InlineData(200, 0, 5, 105, false)]
    [InlineData(200, 20, 5, 120, false)]
    [InlineData(104, 0, 5, 102, false)]
    [InlineData(100, 0, 5, 105, true)]
    [InlineData(100, 3600, 5, 3700, false)]
    public void After_a_restart_the_spread_never_costs_a_run_its_last_poll(
        double deadline, double held, double spread, double due, bool isLastPoll) => Assert.Equal(
        new ResumedCall(Sec(due).Ticks, isLastPoll),
        WaitRules.AfterRestart(Third with { Deadline = Sec(deadline).Ticks }, Sec(held).Ticks, Sec(spread).Ticks, Settings));
}
