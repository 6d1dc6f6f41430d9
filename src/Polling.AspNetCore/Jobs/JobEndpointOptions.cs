using System.Security.Claims;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>What the routes of <c>MapJob</c> and the app's own code agree on.</summary>
public static class JobEndpoints
{
    /// <summary>
    /// The tag that has a run's owner; it is empty for an anonymous caller. Set it to show somebody a run that you
    /// start yourself, or list by it. A run without it is shown to nobody. A run that you start has no issuer or route
    /// on record, so its owner sees it under any issuer and on any route.
    /// </summary>
    public const string OwnerTag = "polling.owner";
}

/// <summary>How <c>MapJob</c> serves a job.</summary>
/// <typeparam name="TInput">What a run is started with.</typeparam>
public sealed class JobEndpointOptions<TInput>
{
    /// <summary>
    /// Says who makes a request; null or empty is an anonymous caller. The default is the signed-in user's
    /// <see cref="ClaimTypes.NameIdentifier"/> claim, or else the <c>sub</c> claim; a user with neither is refused.
    /// Only the default also compares the claim's issuer, so an owner that you give must be unique by itself.
    /// </summary>
    public Func<HttpContext, string?>? Owner { get; set; }

    /// <summary>
    /// Gives one name to issuers that have the same users. For an issuer that was renamed, map its new name to its old
    /// one. The function is applied to both the caller's issuer and the run's. By default, each name is an issuer of
    /// its own.
    /// </summary>
    /// <remarks>
    /// A user's issuer is the <see cref="Claim.Issuer"/> of its id. If that is the default, it is the <c>iss</c>
    /// claim, or else the <see cref="ClaimsIdentity.AuthenticationType"/>, such as <c>Cookies</c>.
    /// </remarks>
    public Func<string, string>? NormalizeIssuer { get; set; }

    /// <summary>
    /// Gives the caller's <see cref="StartOptions.Tenant"/>. It is asked on every request,
    /// and a run is shown only to the same owner in the same tenant. By default there is none.
    /// </summary>
    public Func<HttpContext, string?>? Tenant { get; set; }

    /// <summary>Gives a new run's tags: up to 16. Callers never see them.</summary>
    public Func<HttpContext, TInput, IEnumerable<KeyValuePair<string, string>>>? Tags { get; set; }

    /// <summary>Says what is wrong with an input, for a reply of 400, or gives null to start it.</summary>
    /// <remarks>It is not called for a repeated request whose run still exists.</remarks>
    public Func<HttpContext, TInput, string?>? Validate { get; set; }

    /// <summary>Describes the error of a run that has failed or timed out. Return null to keep the default.</summary>
    public Func<JobException, OperationError?>? DescribeError { get; set; }

    /// <summary>The largest request body. The default is 1 MiB.</summary>
    public int MaxBodyBytes { get; set; } = 1024 * 1024;

    /// <summary>
    /// The longest that <c>Prefer: wait</c> holds a request. The default is 30 seconds; zero turns it off.
    /// </summary>
    public TimeSpan MaxWait { get; set; } = TimeSpan.FromSeconds(30);

    /// <summary>
    /// The longest <c>Retry-After</c> of a status, which otherwise is the time to the run's next poll. The default is
    /// 10 seconds.
    /// </summary>
    public TimeSpan MaxRetryAfter { get; set; } = TimeSpan.FromSeconds(10);

    /// <summary>
    /// How often a stream of events gets a comment, so that no proxy closes it. The default is 15 seconds.
    /// </summary>
    public TimeSpan Heartbeat { get; set; } = TimeSpan.FromSeconds(15);

    /// <summary>Checks the options and returns a copy, so that later changes have no effect.</summary>
    /// <exception cref="ArgumentException">An option is invalid.</exception>
    internal JobEndpointOptions<TInput> Validated()
    {
        var day = TimeSpan.FromDays(1);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(MaxBodyBytes);
        ArgumentOutOfRangeException.ThrowIfLessThan(MaxWait, TimeSpan.Zero);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(MaxWait, day);
        ArgumentOutOfRangeException.ThrowIfLessThan(MaxRetryAfter, TimeSpan.FromSeconds(1));
        ArgumentOutOfRangeException.ThrowIfLessThan(Heartbeat, TimeSpan.FromMilliseconds(1));
        ArgumentOutOfRangeException.ThrowIfGreaterThan(Heartbeat, day);
        return (JobEndpointOptions<TInput>)MemberwiseClone();
    }
}
