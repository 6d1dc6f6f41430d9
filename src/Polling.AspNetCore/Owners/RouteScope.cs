namespace Polling.AspNetCore;

/// <summary>Where a request is made: one of a job's routes, with the values of its parameters.</summary>
/// <param name="route">The route.</param>
/// <param name="all">All the routes that this app has for the job.</param>
/// <param name="values">The hash of the values.</param>
internal sealed class RouteScope(MappedRoute route, IReadOnlyList<MappedRoute> all, string values)
{
    public string Values => values;

    public string Policy => route.Policy;

    /// <summary>The tag that a run gets when it is started here.</summary>
    public string Tag => $"{route.Pattern}.{route.Policy}.{values}";

    /// <summary>Whether the route in a run's tag has the same values and the same policy as this one.</summary>
    /// <remarks>
    /// The comparison uses the policy that the run's route has now, so a run stays at its URL when a deploy changes
    /// that policy. The recorded policy counts only once that route is gone, and among routes with the same pattern.
    /// </remarks>
    public bool SharesRunsWith(string tag)
    {
        if (tag.Split('.') is not [var pattern, var policy, var valuesOfRun] || valuesOfRun != values)
        {
            return false;
        }

        MappedRoute[] atPattern = [.. all.Where(other => other.Pattern == pattern)];
        if (atPattern.Length == 0)
        {
            return policy == route.Policy;
        }

        MappedRoute[] unchanged = [.. atPattern.Where(other => other.Policy == policy)];
        return (unchanged.Length > 0 ? unchanged : atPattern).Any(other => other.PolicyGroup == route.PolicyGroup);
    }
}

/// <summary>The routes of one call of <c>MapJob</c>, as runs record them.</summary>
/// <param name="Pattern">A hash of its pattern.</param>
/// <param name="Policy">Its <see cref="RoutePolicy.Hash"/>.</param>
/// <param name="PolicyGroup">In this process, routes have the same number exactly if their policy is the same.</param>
internal sealed record MappedRoute(string Pattern, string Policy, int PolicyGroup);
