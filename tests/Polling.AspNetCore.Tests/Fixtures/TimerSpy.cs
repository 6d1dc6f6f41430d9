using Microsoft.AspNetCore.Routing;

namespace Polling.AspNetCore.Tests;

/// <summary>The clock of some routes alone. It tells a test when a request has begun to wait, so that time may be advanced.</summary>
internal sealed class TimerSpy(TimeProvider clock) : TimeProvider
{
    private readonly TaskCompletionSource _firstTimer = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public Task FirstTimer => _firstTimer.Task;

    public IEndpointRouteBuilder For(IEndpointRouteBuilder app) => new Routes(app, this);

    public override DateTimeOffset GetUtcNow() => clock.GetUtcNow();

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        ITimer timer = clock.CreateTimer(callback, state, dueTime, period);
        _firstTimer.TrySetResult();
        return timer;
    }

    private sealed class Routes(IEndpointRouteBuilder app, TimeProvider clock) : IEndpointRouteBuilder, IKeyedServiceProvider
    {
        public IServiceProvider ServiceProvider => this;

        public ICollection<EndpointDataSource> DataSources => app.DataSources;

        public IApplicationBuilder CreateApplicationBuilder() => app.CreateApplicationBuilder();

        public object? GetService(Type serviceType) => serviceType == typeof(TimeProvider) ? clock : app.ServiceProvider.GetService(serviceType);

        public object? GetKeyedService(Type serviceType, object? serviceKey) => app.ServiceProvider.GetKeyedService(serviceType, serviceKey);

        public object GetRequiredKeyedService(Type serviceType, object? serviceKey) => app.ServiceProvider.GetRequiredKeyedService(serviceType, serviceKey);
    }
}
