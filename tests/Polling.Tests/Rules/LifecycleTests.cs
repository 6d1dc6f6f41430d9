using System.Diagnostics;

namespace Polling.Tests;

public sealed class LifecycleTests
{
    /// <summary>Each step that a run can take, found by firing the machine itself.</summary>
    internal static List<(Phase From, Trigger Trigger, Phase To)> Steps()
    {
        List<(Phase From, Trigger Trigger, Phase To)> steps = [];
        List<Phase> reached = [Phase.AwaitingAcceptance];
        for (int i = 0; i < reached.Count; i++)
        {
            foreach (Trigger trigger in Enum.GetValues<Trigger>().Where(RunLifecycle.Define(reached[i]).CanFire))
            {
                var machine = RunLifecycle.Define(reached[i]);
                machine.Fire(trigger);
                steps.Add((reached[i], trigger, machine.State));
                reached.AddRange(reached.Contains(machine.State) ? [] : [machine.State]);
            }
        }

        return steps;
    }

    private static Phase[] Leaves => [.. Enum.GetValues<Phase>().Where(phase => phase >= Phase.AwaitingAcceptance)];

    [Fact]
    public void The_table_agrees_with_the_machine_and_an_illegal_transition_is_loud()
    {
        var steps = Steps().ToDictionary(step => (step.From, step.Trigger), step => step.To);
        foreach ((Phase phase, Trigger trigger) in Leaves.SelectMany(phase => Enum.GetValues<Trigger>().Select(trigger => (phase, trigger))))
        {
            if (steps.TryGetValue((phase, trigger), out Phase next))
            {
                Assert.Equal(next, phase.After(trigger));
            }
            else
            {
                Assert.Contains($"{phase} got the trigger {trigger}", Assert.Throws<UnreachableException>(() => phase.After(trigger)).Message);
            }
        }
    }

    [Fact]
    public void Every_phase_can_be_reached_and_no_group_can() =>
        Assert.Equal(Leaves, Steps().Select(step => step.To).Append(Phase.AwaitingAcceptance).Distinct().Order());

    [Fact]
    public void A_state_is_final_exactly_when_nothing_leads_out_of_it()
    {
        HashSet<Phase> left = [.. Steps().Select(step => step.From)];

        Assert.All(Leaves, phase => Assert.Equal(!left.Contains(phase), phase.ToState().IsFinal()));
    }

    [Fact]
    public void Users_see_the_group_that_a_phase_is_in() =>
        Assert.All(Leaves, phase => Assert.True(RunLifecycle.Define(phase).IsInState(Enum.Parse<Phase>($"{phase.ToState()}"))));

    [Fact]
    public void A_run_that_has_stopped_never_calls_again() =>
        Assert.DoesNotContain(Steps(), step => step.From >= Phase.SavingCancel && step.To < step.From);
}
