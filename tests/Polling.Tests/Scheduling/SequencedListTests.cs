using CsCheck;

namespace Polling.Tests;

public sealed class SequencedListTests
{
    [Fact]
    public void A_visit_from_any_number_gets_exactly_the_members_after_it() =>
        Gen.Select(Gen.Int, Gen.Int[0, 700], Gen.Double[0, 1]).Sample(
            (seed, count, leaveShare) =>
            {
                var random = new Random(seed);
                var scheduler = new Scheduler(new Clock(null));
                SequencedList<Member> lineup = new(scheduler);
                List<Member> model = [];
                using (scheduler.Enter())
                {
                    for (int number = 1; number <= count; number++)
                    {
                        model.Add(new(2 * number));
                        lineup.Add(model[^1]);
                        while (number % 200 == 0 && model.Count > 200 * (1 - leaveShare))
                        {
                            int index = random.Next(model.Count);
                            lineup.Remove(model[index]);
                            model.RemoveAt(index);
                        }
                    }
                }

                long after = random.Next(2 * (count + 1));
                List<Member> visited = [];
                lineup.Visit(after, member =>
                {
                    visited.Add(member);
                    return true;
                });

                Assert.Equal(model.Where(member => member.Sequence > after), visited);
                Assert.Equal(model.Count, lineup.Count);
            },
            iter: 300);

    [Fact]
    public void A_visit_may_remove_each_member()
    {
        var scheduler = new Scheduler(new Clock(null));
        SequencedList<Member> lineup = new(scheduler);
        scheduler.InChunks(Enumerable.Range(1, 1000), number => lineup.Add(new(number)));

        lineup.VisitAll(lineup.Remove);

        Assert.Equal(0, lineup.Count);
    }

    private sealed record Member(long Sequence) : ISequenced;
}
