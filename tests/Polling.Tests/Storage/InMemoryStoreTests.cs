namespace Polling.Tests;

public sealed class InMemoryStoreTests : StoreContract
{
    protected override IJobStore Store { get; } = new InMemoryJobStore();
}

public sealed class InMemoryDurabilityTests : DurabilityContract
{
    private readonly InMemoryJobStore _store = new();

    protected override IJobStore ReopenStore() => _store;
}

public sealed class InMemoryStoreClientTests : SingleProcessContract
{
    private PollingRunner? _runner;

    protected override Task<IJobClient<string, string>> StartBackEndAsync(IPollingJob<string, string> job, Action<PollingOptions>? configure = null)
    {
        _runner = new PollingRunner(new InMemoryJobStore(), new StoreOptions(), Clock);
        return Task.FromResult(_runner.Register("job", job, Options(configure)));
    }

    protected override Task StopBackEndAsync() => _runner?.StopAsync() ?? Task.CompletedTask;
}

public sealed class InMemorySetAsideTests : SetAsideContract
{
    private readonly InMemoryJobStore _store = new();

    protected override IJobStore ReopenStore() => _store;
}
