namespace Polling.Tests;

public sealed class TenantTests : RemoteTest
{
    [Theory]
    [InlineData(0, "StartOptions.Tenant is empty")]
    [InlineData(257, "StartOptions.Tenant has 257 characters, but may have 256")]
    public async Task A_tenant_that_is_empty_or_too_long_is_refused(int length, string problem)
    {
        var client = Register(Script());
        await StartAsync(client, 1, new string('t', 256));

        Assert.Contains(problem, (await Assert.ThrowsAsync<ArgumentException>(() => StartAsync(client, 1, new string('t', length)))).Message);
    }

    [Fact]
    public async Task Each_stage_of_a_chain_sees_the_tenant()
    {
        var stage = Script().Answer(context => Poll.Done($"{context.Input} {context.Tenant}"));

        Assert.Equal("0 acme acme", Assert.Single(await FinishAsync(await StartAsync(Register(stage.Then(stage)), 1, "acme"))).Value);
    }

    [Fact]
    public async Task With_their_own_accounts_each_tenant_has_the_whole_rate_even_between_its_runs()
    {
        Runner.ConfigureRemote("job", new() { PerTenant = true, MaxCallsPerSecond = 0.5 });
        var job = Script().OnCreate(create => create.Done("ok"));
        var client = Register(job);

        foreach (string tenant in (string[])["a", "b", "A", "a", "b"])
        {
            await FinishAsync(await StartAsync(client, 1, tenant));
        }

        Assert.Equal([0, 0, 0, 2, 2], job.Calls.Select(call => (call.At - Clock.Start).TotalSeconds));
    }

    [Theory]
    [InlineData(429, "RemoteSlowed")]
    [InlineData(503, "RemoteDown")]
    public async Task And_one_tenants_trouble_holds_up_no_other(int status, string logged)
    {
        Runner.ConfigureRemote("job", new() { PerTenant = true });
        var client = Register(Script().Answer(context => context.Tenant == "broke" ? throw Status(status) : Poll.Done("ok")));
        await StartAsync(client, 500, "broke");
        await Clock.AdvanceAsync(Sec(30));

        AssertAllSucceeded(await FinishAsync([.. await StartAsync(client, 500, "fine"), .. await StartAsync(client, 500)]));

        Assert.Equal(Sec(31), Clock.Elapsed);
        Assert.Equal([logged], RemoteLog);
        Assert.Contains(Logs.GetSnapshot(), line => line.Message.StartsWith("Remote job (tenant broke) ", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(true, 1, 5000)]
    [InlineData(false, 1, 5000)]
    [InlineData(true, 3, 3000)]
    [InlineData(false, 3, 3000)]
    [InlineData(true, 30, 300)]
    [InlineData(false, 30, 300)]
    public async Task Many_tenants_keep_to_a_jobs_own_limit_and_none_times_out(bool perTenant, int polls, int tenants)
    {
        Runner.ConfigureRemote("job", new() { PerTenant = perTenant });
        var job = Script().Answer(context => context.Polls + 1 == polls ? Poll.Done("ok") : polls == 30 ? Poll.Continue("t") : Poll.Pending());
        var client = Register(job, o => o.MaxCallsPerSecond = 1);

        JobHandle<string>[][] handles = await Task.WhenAll(Enumerable.Range(0, tenants).Select(i => StartAsync(client, 1, $"{i}")));

        AssertAllSucceeded(await FinishAsync(handles.SelectMany(one => one)));
        Assert.InRange(Clock.Elapsed.TotalSeconds - (tenants * (polls + 1)), -1, 10);
    }

    [Fact]
    public async Task One_tenants_urgent_polls_do_not_shut_another_out()
    {
        var client = Register(Script().Answer(context => context.Tenant == "small" ? Poll.Done("ok") : Poll.Pending()), o => (o.MaxCallsPerSecond, o.Timeout) = (2, Sec(600)));
        await StartAsync(client, 2000, "large");
        await Clock.AdvanceAsync(Sec(550));

        AssertAllSucceeded(await FinishAsync(await StartAsync(client, 1, "small")));

        Assert.InRange(Clock.Elapsed.TotalSeconds - 550, 1, 10);
    }
}
