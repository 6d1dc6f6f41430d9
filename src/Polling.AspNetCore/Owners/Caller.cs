namespace Polling.AspNetCore;

/// <summary>Who makes a request, and on which route. That decides which runs it owns, and what their ids are.</summary>
internal sealed class Caller
{
    // The values of these tags are stored, so their format must not change.
    private const string IssuerTag = "polling.issuer";
    private const string RouteTag = "polling.route";

    private readonly Issuer? _issuer;
    private readonly RouteScope _route;

    // An id that a caller chooses, or that follows from its key, is stored with one of these suffixes.
    // The first suffix is the one that 0.2.0 used, so replicas of both releases arrive at the same run. Each later
    // suffix tells more callers apart, but depends on more that can change. So a suffix is used only while another
    // caller's run has the one before it.
    private readonly string[] _suffixes;

    /// <param name="owner">Null or empty for an anonymous caller.</param>
    /// <param name="tenant">Null or empty for none.</param>
    /// <param name="issuer">Null for an anonymous caller, and where the app names the owner itself.</param>
    /// <param name="route">The route of the request.</param>
    public Caller(string? owner, string? tenant, Issuer? issuer, RouteScope route)
    {
        Owner = Hashes.FitInTag(owner ?? "");
        Tenant = string.IsNullOrEmpty(tenant) ? null : tenant;
        _issuer = issuer;
        _route = route;
        string ofOwner = Hashes.Of($"{Owner.Length}:{Owner}{Tenant}");
        string ofValues = Hashes.OfAll(ofOwner, issuer?.Normalized ?? "", route.Values);
        _suffixes = [$"~{ofOwner}", $"~{ofValues}", $"~{Hashes.OfAll(ofValues, route.Policy)}"];
    }

    /// <summary>The owner, in the form that a run's tag holds.</summary>
    public string Owner { get; }

    public string? Tenant { get; }

    public bool IsAnonymous => Owner.Length == 0;

    /// <summary>
    /// Whether a run is this caller's. The owner, tenant and issuer must match, and this route must share runs with
    /// the route that started the run. An issuer or a route that is not on record is not compared.
    /// </summary>
    public bool Owns<TResult>(JobUpdate<TResult> run) =>
        IsOwnerOf(run)
        && (_issuer is null || !run.Tags.TryGetValue(IssuerTag, out string? issuer) || _issuer.IsSameAs(issuer))
        && (!run.Tags.TryGetValue(RouteTag, out string? route) || _route.SharesRunsWith(route));

    /// <summary>Whether the owner and the tenant match, which is not enough to own the run.</summary>
    public bool IsOwnerOf<TResult>(JobUpdate<TResult> run) =>
        run.Tenant == Tenant && run.Tags.GetValueOrDefault(JobEndpoints.OwnerTag) == Owner;

    /// <summary>Records in a new run what <see cref="Owns"/> compares.</summary>
    public void Claim(StartOptions start)
    {
        start.Tenant = Tenant;
        start.Tags[JobEndpoints.OwnerTag] = Owner;
        start.Tags[RouteTag] = _route.Tag;
        if (_issuer is not null)
        {
            start.Tags[IssuerTag] = _issuer.Name;
        }
    }

    /// <summary>The stored ids that an id chosen by this caller may have. A start takes the first free one.</summary>
    public string[] StoredIdsOf(string chosenId) => [.. _suffixes.Select(suffix => chosenId + suffix)];

    /// <summary>The stored ids for an idempotency key, which can be any text and is not shown again.</summary>
    public string[] StoredIdsOfKey(string key) => [.. StoredIdsOf(key).Select(Hashes.Of)];

    /// <summary>The id that this caller knows a run by.</summary>
    public string ShownIdOf(string storedId) =>
        _suffixes.FirstOrDefault(suffix => storedId.EndsWith(suffix, StringComparison.Ordinal)) is { } own
            ? storedId[..^own.Length]
            : storedId;
}
