using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Routing.Patterns;
using Microsoft.Extensions.DependencyInjection;

namespace Polling.AspNetCore;

/// <summary>
/// One call of <c>MapJob</c>. Its endpoints carry it as metadata, which is how a job's routes find each other.
/// </summary>
internal sealed class JobMapping(string jobName)
{
    private const int ShortHash = 12;

    private Layout? _layout;

    public string JobName => jobName;

    public async Task<RouteScope> ScopeOfAsync(HttpContext http)
    {
        // Groups and conventions are complete only once the app serves requests.
        Layout layout = _layout ??= await ReadLayoutAsync(http.RequestServices);
        IEnumerable<string> values =
            layout.Parameters.SelectMany(name => new[] { name, $"{http.Request.RouteValues[name]}" });
        return new(layout.Own, layout.All, Hashes.OfAll(values));
    }

    /// <summary>The pattern that was given to <c>MapJob</c>, after those of its groups.</summary>
    private static RoutePattern PatternOf(IEnumerable<RouteEndpoint> endpoints) =>
        endpoints.Select(endpoint => endpoint.RoutePattern).MinBy(pattern => pattern.PathSegments.Count)!;

    /// <summary>
    /// Asp.Versioning makes /v1 and /v2 one route with a version parameter. Versions share their runs.
    /// </summary>
    private static bool IsApiVersion(RoutePatternParameterPart parameter) =>
        parameter.ParameterPolicies.Any(
            policy => "apiVersion".Equals(policy.Content, StringComparison.OrdinalIgnoreCase));

    private async Task<Layout> ReadLayoutAsync(IServiceProvider services)
    {
        ILookup<JobMapping?, RouteEndpoint> mappings = services.GetRequiredService<EndpointDataSource>().Endpoints
            .OfType<RouteEndpoint>()
            .ToLookup(endpoint => endpoint.Metadata.GetMetadata<JobMapping>());
        List<RoutePolicy> policies = [];
        Dictionary<JobMapping, MappedRoute> routes = [];
        foreach (IGrouping<JobMapping?, RouteEndpoint> endpoints in
            mappings.Where(each => each.Key?.JobName == jobName))
        {
            RoutePolicy policy =
                await RoutePolicy.ReadAsync(endpoints, services.GetService<IAuthorizationPolicyProvider>());
            policies.Add(policy);
            string pattern = Hashes.Of($"{PatternOf(endpoints).RawText}".Trim('/').ToUpperInvariant());
            var route = new MappedRoute(
                pattern[..ShortHash], policy.Hash[..ShortHash], policies.FindIndex(policy.IsSameAs));

            // Branches and hosts can repeat a pattern, and any two assertions have the same hash. A run's tag must name
            // exactly one route, so hash the pattern again until the pair is unique.
            while (routes.Values.Any(other => (other.Pattern, other.Policy) == (route.Pattern, route.Policy)))
            {
                route = route with { Pattern = Hashes.Of(route.Pattern)[..ShortHash] };
            }

            routes[endpoints.Key!] = route;
        }

        IEnumerable<string> parameters = PatternOf(mappings[this]).Parameters
            .Where(parameter => !IsApiVersion(parameter))
            .Select(parameter => parameter.Name.ToUpperInvariant());
        return new(routes[this], [.. routes.Values], [.. parameters.Order(StringComparer.Ordinal)]);
    }

    private sealed record Layout(MappedRoute Own, MappedRoute[] All, string[] Parameters);
}
