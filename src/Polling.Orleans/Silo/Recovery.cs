using System.Runtime.CompilerServices;

namespace Polling.Orleans;

/// <summary>
/// Wakes the runs of a dead silo as soon as it is voted out, so that they need not wait for their reminders.
/// </summary>
/// <remarks>
/// Every run with work left has a reminder, so the reminder table lists them. The table does not say where a run was,
/// so each surviving silo wakes its share of all runs. That costs as much as one tick of each reminder.
/// </remarks>
internal sealed class Recovery(
    IClusterMembershipService membership,
    IReminderTable reminders,
    IGrainFactory grains,
    Peers peers,
    ClusterCalls calls)
{
    private const int WokenAtOnce = 200;

    /// <summary>The table is read in parts, so that a large one is never in memory as a whole.</summary>
    private const int Parts = 8;

    /// <summary>Runs from when the silo has joined its cluster until it stops.</summary>
    public async Task RunAsync(CancellationToken stopping)
    {
        HashSet<SiloAddress> living = LivingIn(membership.CurrentSnapshot);

        // The runs that release 0.1.0 has left with its janitors enter the index now, and not when they expire.
        SweepAsync(JanitorGrain.TypeName, grain => grains.GetGrain<IJanitorGrain>(grain).HandOver(), stopping).Forget();
        await foreach (ClusterMembershipSnapshot snapshot
            in membership.MembershipUpdates.WithCancellation(stopping).ConfigureAwait(false))
        {
            bool hasLostOne = living.Any(silo => snapshot.GetSiloStatus(silo) == SiloStatus.Dead);
            living = LivingIn(snapshot);
            if (hasLostOne)
            {
                SweepAsync(JobGrain.TypeName, grain => grains.GetGrain<IJobGrain>(grain).Wake(), stopping).Forget();
            }
        }
    }

    private static HashSet<SiloAddress> LivingIn(ClusterMembershipSnapshot snapshot) =>
        [.. snapshot.Members.Values.Where(silo => silo.Status != SiloStatus.Dead).Select(silo => silo.SiloAddress)];

    private async Task SweepAsync(string grainType, Func<GrainId, Task> wake, CancellationToken stopping)
    {
        // The peers may not have heard of the change yet.
        ClusterMembershipSnapshot snapshot = membership.CurrentSnapshot;
        SiloAddress[] silos = [.. peers.All.Where(silo => snapshot.GetSiloStatus(silo) == SiloStatus.Active)];
        int own = Array.IndexOf(silos, peers.Own);
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = WokenAtOnce, CancellationToken = stopping };
        if (own >= 0)
        {
            // A grain that cannot be woken is left to its reminder.
            IAsyncEnumerable<GrainId> all = ReadPartsAsync(own, silos.Length, GrainType.Create(grainType), stopping);
            await Parallel.ForEachAsync(all, parallel, (grain, _) => new(calls.TryAsync(() => wake(grain))))
                .ConfigureAwait(false);
        }
    }

    private async IAsyncEnumerable<GrainId> ReadPartsAsync(
        int own, int silos, GrainType type, [EnumeratorCancellation] CancellationToken stopping)
    {
        for (int part = own * Parts; part < (own + 1) * Parts; part++)
        {
            (uint after, uint last) = (BoundOf(part), BoundOf(part + 1));
            ReminderTableData rows = await calls
                .AskAsync(() => reminders.ReadRows(after, last), "The reminders cannot be read", stopping)
                .ConfigureAwait(false);
            foreach (ReminderEntry row in rows.Reminders.Where(row => row.GrainId.Type == type))
            {
                yield return row.GrainId;
            }
        }

        // The hashes are a ring, so the last bound is the first.
        uint BoundOf(int part) => unchecked((uint)(((long)part << 32) / (silos * Parts)));
    }
}
