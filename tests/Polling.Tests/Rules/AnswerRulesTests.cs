namespace Polling.Tests;

public sealed class AnswerRulesTests
{
    private const int MaxErrors = 2;

    private static readonly IOException Error = new("down");
    private static readonly CreateDoubt Doubt = new(Error, "503", RepeatWouldHelp: true);
    private static readonly AnswerFacts Creating = new(RemoteWork.NotCreated);
    private static readonly AnswerFacts InDoubt = new(RemoteWork.InDoubt);
    private static readonly AnswerFacts Polling = new(RemoteWork.Created);

    private static Answer<string> Pending => Answer<string>.From(Poll.Started("t"));

    private static Answer<string> Page => Answer<string>.From(Poll.Continue("t"));

    private static Answer<string> NextStage => Answer<string>.From(Poll.Continue("t") with { CreatesNext = true });

    private static Answer<string> Done => Answer<string>.From(Poll.Done("ok"));

    private static Answer<string> Transient => Answer<string>.Retry(Error, retryAfter: null);

    private static Answer<string> Throttled => Answer<string>.Retry(Error, Sec(1));

    private static Answer<string> Fatal => Answer<string>.Fail(Error);

    [Fact]
    public void A_good_answer_makes_the_work_known_and_clears_the_errors()
    {
        Assert.Equal(new(Step.Wait, RemoteWork.Created, 0), Decide(Creating, Pending));
        Assert.Equal(new(Step.Wait, RemoteWork.Created, 0), Decide(InDoubt with { ErrorsInARow = 2 }, Pending));
        Assert.Equal(new(Step.CallAtOnce, RemoteWork.Created, 0), Decide(Polling, Page));
        Assert.Equal(new(Step.CallAtOnce, RemoteWork.NotCreated, 0), Decide(Polling, NextStage));
    }

    [Fact]
    public void The_remote_side_can_end_the_run_in_three_ways()
    {
        Assert.Equal(Step.Succeed, Decide(Polling, Done).Step);
        Assert.Equal(Step.FailAsRemoteFailed, Decide(InDoubt, Answer<string>.From(Poll.Failed("no"))).Step);
        Assert.Equal(Step.FailAsRemoteCanceled, Decide(Polling, Answer<string>.From(Poll.Canceled())).Step);
    }

    [Fact]
    public void Any_answer_at_the_deadline_is_too_late_and_a_result_is_dropped()
    {
        AnswerFacts late = Polling with { IsPastDeadline = true };

        Assert.All([Pending, Page, Done, Transient, Fatal], answer => Assert.Equal(Step.TimeOut, Decide(late, answer).Step));
        Assert.False(Decide(late, Done).Keeps(Done));
        Assert.True(Decide(late, Pending).Keeps(Pending));
    }

    [Fact]
    public void Transient_errors_use_up_a_budget_and_throttling_does_not()
    {
        Assert.Equal(new(Step.Wait, RemoteWork.Created, 2), Decide(Polling with { ErrorsInARow = 1 }, Transient));
        Assert.Equal(new(Step.FailAfterTooManyErrors, RemoteWork.Created, 3), Decide(Polling with { ErrorsInARow = 2 }, Transient));
        Assert.Equal(new(Step.Wait, RemoteWork.Created, 2), Decide(Polling with { ErrorsInARow = 2 }, Throttled));
        Assert.Equal(Step.FailOnThisError, Decide(Polling, Fatal).Step);
    }

    [Fact]
    public void A_create_that_fails_is_uncertain_if_any_attempt_may_have_taken_effect()
    {
        Assert.Equal(Step.FailOnThisError, Decide(Creating, Fatal).Step);
        Assert.Equal(Step.FailAsCreateUncertain, Decide(Creating, Fatal with { Doubt = Doubt }).Step);
        Assert.Equal(new(Step.Wait, RemoteWork.InDoubt, 1), Decide(Creating, Transient with { Doubt = Doubt }));
        Assert.Equal(Step.FailAsCreateUncertain, Decide(InDoubt, Fatal).Step);
        Assert.Equal(Step.FailAsCreateUncertain, Decide(InDoubt with { ErrorsInARow = 2 }, Transient).Step);
    }

    [Fact]
    public void A_failure_that_has_the_ticket_is_not_uncertain() =>
        Assert.Equal(Step.FailOnThisError, Decide(InDoubt, Fatal with { Outcome = Poll.Started("t") }).Step);

    [Fact]
    public void A_nudge_during_the_call_skips_the_wait_even_after_an_error() => Assert.All(
        [Pending, Transient, Throttled],
        answer => Assert.Equal(Step.CallAtOnce, Decide(Polling with { IsNudged = true }, answer).Step));

    [Fact]
    public void Only_the_rest_of_a_result_may_follow_the_last_poll()
    {
        AnswerFacts last = Polling with { IsOnLastPoll = true, IsNudged = true };

        Assert.Equal(Step.Succeed, Decide(last, Done).Step);
        Assert.Equal(Step.CallAtOnce, Decide(last, Page).Step);
        Assert.All([Pending, Transient, NextStage], answer => Assert.Equal(Step.TimeOut, Decide(last, answer).Step));
    }

    private static Decision Decide(AnswerFacts run, Answer<string> answer) => AnswerRules.Decide(run, answer, MaxErrors);
}
