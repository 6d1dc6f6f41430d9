using System.Diagnostics;
using Stateless.Reflection;

namespace Polling;

/// <summary>
/// <see cref="RunLifecycle"/> as a table. A state machine for each run would retain 7 KB and allocate on every step.
/// </summary>
internal static class PhaseTable
{
    private const int Phases = (int)Phase.Suspended + 1;
    private const int Triggers = (int)Trigger.Suspend + 1;

    private static readonly (Phase?[] Next, JobState[] States) Table = Derive();

    /// <exception cref="UnreachableException">The lifecycle does not allow it.</exception>
    public static Phase After(this Phase phase, Trigger trigger) =>
        Table.Next[Cell(phase, trigger)] ?? Illegal(phase, trigger);

    /// <summary>What users see of a run in this phase.</summary>
    public static JobState ToState(this Phase phase) => Table.States[(int)phase];

    private static int Cell(Phase phase, Trigger trigger) => ((int)phase * Triggers) + (int)trigger;

    private static Phase Illegal(Phase phase, Trigger trigger) =>
        throw new UnreachableException($"A run in phase {phase} got the trigger {trigger}. This is a bug in Polling.");

    private static (Phase?[], JobState[]) Derive()
    {
        var next = new Phase?[Phases * Triggers];
        var states = new JobState[Phases];
        foreach (StateInfo info in RunLifecycle.Define(Phase.AwaitingAcceptance).GetInfo().States)
        {
            var phase = (Phase)info.UnderlyingState;
            StateInfo outermost = info;
            for (StateInfo? group = info; group is not null; group = group.Superstate)
            {
                outermost = group;
                foreach (FixedTransitionInfo transition in group.FixedTransitions)
                {
                    var trigger = (Trigger)transition.Trigger.UnderlyingTrigger;
                    next[Cell(phase, trigger)] ??= (Phase)transition.DestinationState.UnderlyingState;
                }
            }

            states[(int)phase] = Enum.Parse<JobState>($"{outermost.UnderlyingState}");
        }

        return (next, states);
    }
}
