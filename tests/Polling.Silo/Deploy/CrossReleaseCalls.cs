using System.Collections.Concurrent;
using System.Reflection;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Runtime.Placement;

namespace Polling.Silo;

/// <summary>Places grains so that calls go from one release to the other, and notes which calls have done so.</summary>
/// <remarks>A silo's name is its release. Calls are named by their aliases, since the releases' type names differ.</remarks>
internal sealed class CrossReleaseCalls(Release own, IServiceProvider services) : IOutgoingGrainCallFilter, IIncomingGrainCallFilter
{
    /// <summary>In the request context: the release on which a new run is to live.</summary>
    public const string HomeKey = "deploy.home";

    private const string SenderKey = "deploy.sender";

    private static readonly Assembly Package = typeof(OrleansPollingBuilderExtensions).Assembly;

    private readonly ConcurrentDictionary<string, bool> _answered = [];

    public static IEnumerable<string> Known => Package.GetTypes()
        .Where(type => type.IsInterface && type.IsDefined(typeof(AliasAttribute)))
        .SelectMany(type => type.GetMethods())
        .Select(NameOf);

    public IEnumerable<string> Answered => _answered.Keys;

    private Release Other => own == Release.Old ? Release.New : Release.Old;

    public async Task Invoke(IOutgoingGrainCallContext context)
    {
        if (context.InterfaceMethod.Module.Assembly == Package)
        {
            RequestContext.Set(SenderKey, own.ToString());
            if (RequestContext.Get(IPlacementDirector.PlacementHintKey) is null && PlaceFor(context.TargetId.Type) is { } silo)
            {
                RequestContext.Set(IPlacementDirector.PlacementHintKey, silo);
            }
        }

        await context.Invoke();
    }

    public async Task Invoke(IIncomingGrainCallContext context)
    {
        bool isFromOther = Other.ToString().Equals(RequestContext.Get(SenderKey));

        // Otherwise these would flow on into the calls that the grain makes.
        RequestContext.Remove(SenderKey);
        RequestContext.Remove(HomeKey);
        RequestContext.Remove(IPlacementDirector.PlacementHintKey);
        await context.Invoke();
        if (isFromOther)
        {
            _answered[NameOf(context.InterfaceMethod)] = true;
        }
    }

    private static string NameOf(MethodInfo method) => $"{AliasOf(method.DeclaringType!)}/{AliasOf(method)}";

    private static string AliasOf(MemberInfo member) => member.GetCustomAttributes<AliasAttribute>().FirstOrDefault()?.Alias ?? member.Name;

    private SiloAddress? PlaceFor(GrainType grain)
    {
        string? release = grain.ToString() switch
        {
            "polling.job" => RequestContext.Get(HomeKey) as string,

            // There is only one. It begins on the first old silo, and so serves both releases in turn.
            "polling.remotes" => Release.New.ToString(),
            _ => Other.ToString(),
        };
        return services.GetRequiredService<IClusterMembershipService>().CurrentSnapshot.Members.Values
            .FirstOrDefault(silo => silo.Status == SiloStatus.Active && silo.Name == release)?.SiloAddress;
    }
}
