using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace Polling.Hosting;

/// <summary>Resolves a class that the user may or may not register, before or after it is added here.</summary>
internal static class Activated<[DynamicallyAccessedMembers(DynamicallyAccessedMemberTypes.PublicConstructors)] T>
    where T : class
{
    // The fallback has a key so that it hides no registration of the user's. It is registered at all so that the scope
    // disposes the instance.
    private static readonly object Key = new();

    private static readonly bool IsDisposable =
        typeof(T).IsAssignableTo(typeof(IDisposable)) || typeof(T).IsAssignableTo(typeof(IAsyncDisposable));

    private static ObjectFactory<T>? _factory;

    public static void AddFallback(IServiceCollection services) =>
        services.TryAddKeyedTransient(Key, (provider, _) => Construct(provider));

    public static T Resolve(IServiceProvider services) =>
        services.GetService<T>() ?? (IsDisposable ? services.GetRequiredKeyedService<T>(Key) : Construct(services));

    private static T Construct(IServiceProvider services) =>
        (_factory ??= ActivatorUtilities.CreateFactory<T>([]))(services, null);
}
