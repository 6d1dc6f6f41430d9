using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Infrastructure;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>What the authorization middleware asks of a job's routes, in a form that can be compared.</summary>
/// <remarks>A named policy counts by its name, and any other by its requirements and schemes, in any order.</remarks>
internal sealed class RoutePolicy
{
    private readonly Condition[] _conditions;

    private RoutePolicy(Condition[] conditions)
    {
        _conditions = conditions;
        Hash = Hashes.OfAll(Sorted(conditions.Select(condition => condition.Text)));
    }

    /// <summary>
    /// The same in every process. For an assertion or the app's own requirement, only the type is hashed.
    /// </summary>
    public string Hash { get; }

    /// <param name="endpoints">The endpoints of one <c>MapJob</c>. A convention may give each its own policy.</param>
    /// <param name="provider">Null if the app has no authorization.</param>
    public static async Task<RoutePolicy> ReadAsync(
        IEnumerable<Endpoint> endpoints, IAuthorizationPolicyProvider? provider)
    {
        List<Condition> conditions = [];
        foreach (Endpoint endpoint in endpoints)
        {
            IEnumerable<Condition> ofEndpoint = await ConditionsOfAsync(endpoint.Metadata, provider);
            conditions.AddRange(ofEndpoint.DefaultIfEmpty(new("anonymous")));
        }

        return new([.. conditions.Distinct()]);
    }

    /// <summary>The policy that the authorization middleware builds from an endpoint's metadata.</summary>
    public static Task<AuthorizationPolicy?> CombineAsync(
        IAuthorizationPolicyProvider provider, EndpointMetadataCollection metadata) =>
        AuthorizationPolicy.CombineAsync(
            provider,
            metadata.GetOrderedMetadata<IAuthorizeData>(),
            metadata.GetOrderedMetadata<AuthorizationPolicy>());

    public bool IsSameAs(RoutePolicy other) => HasAllOf(other) && other.HasAllOf(this);

    private static async Task<IEnumerable<Condition>> ConditionsOfAsync(
        EndpointMetadataCollection metadata, IAuthorizationPolicyProvider? provider)
    {
        if (provider is null || metadata.GetMetadata<IAllowAnonymous>() is not null)
        {
            return [];
        }

        AuthorizationPolicy? policy = await CombineAsync(new NamesOnly(provider), metadata);
        return metadata.GetOrderedMetadata<IAuthorizationRequirementData>()
            .SelectMany(data => data.GetRequirements())
            .Concat(policy?.Requirements ?? [])
            .Select(Of)
            .Concat(policy?.AuthenticationSchemes.Select(name => new Condition($"scheme {name}")) ?? []);
    }

    // ToString is not used, since its wording may change with the framework.
    private static Condition Of(IAuthorizationRequirement requirement) => requirement switch
    {
        Named named => new($"policy {named.Name.ToUpperInvariant()}"),
        _ when requirement.GetType().Assembly != typeof(IAuthorizationRequirement).Assembly => ByType(requirement),
        DenyAnonymousAuthorizationRequirement => new("signed in"),
        RolesAuthorizationRequirement roles => new($"role {Hashes.OfAll(Sorted(roles.AllowedRoles))}"),
        ClaimsAuthorizationRequirement claim =>
            new($"claim {Hashes.OfAll([claim.ClaimType, .. Sorted(claim.AllowedValues ?? [])])}"),
        NameAuthorizationRequirement name => new($"name {name.RequiredName}"),
        OperationAuthorizationRequirement operation => new($"operation {operation.Name}"),
        _ => ByType(requirement),
    };

    private static Condition ByType(IAuthorizationRequirement requirement) =>
        new($"type {requirement.GetType()}", requirement);

    private static IEnumerable<string> Sorted(IEnumerable<string> texts) =>
        texts.Distinct().Order(StringComparer.Ordinal);

    private bool HasAllOf(RoutePolicy other) => other._conditions.All(theirs =>
        _conditions.Any(own =>
            own.Text == theirs.Text && DeepEquality.AreSurelyEqual(own.Requirement, theirs.Requirement)));

    /// <param name="Text">What the condition asks for.</param>
    /// <param name="Requirement">The requirement, if the text does not say all of it.</param>
    private sealed record Condition(string Text, IAuthorizationRequirement? Requirement = null);

    private sealed record Named(string Name) : IAuthorizationRequirement;

    /// <summary>Gives a named policy's name in place of its requirements.</summary>
    private sealed class NamesOnly(IAuthorizationPolicyProvider provider) : IAuthorizationPolicyProvider
    {
        public Task<AuthorizationPolicy?> GetPolicyAsync(string policyName) =>
            Task.FromResult<AuthorizationPolicy?>(new([new Named(policyName)], []));

        public Task<AuthorizationPolicy> GetDefaultPolicyAsync() => provider.GetDefaultPolicyAsync();

        public Task<AuthorizationPolicy?> GetFallbackPolicyAsync() => provider.GetFallbackPolicyAsync();
    }
}
