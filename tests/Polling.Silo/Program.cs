// Usage: STORAGE SERVER SILO_PORT, where STORAGE is the address of Redis, or the URL of an Azure table account.
// It takes the lines "start N" and "await N", for the inputs from 0 to below N, and "list", "url" and "stop".
// With the settings DEPLOY_RELEASE and DEPLOY_VENDOR, it also has the jobs and the route of DeployHost.
// eng/released-silo.sh builds this source against the last release too, so it may use only that release's public API.
using System.Globalization;
using System.Net;
using System.Security.Cryptography;
using Azure.Data.Tables;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Polling;
using Polling.CrashRig;
using Polling.Silo;
using StackExchange.Redis;

WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
builder.Configuration.AddEnvironmentVariables();
builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, port: 0));
if (args[0].StartsWith("http:", StringComparison.Ordinal))
{
    var tables = new TableServiceClient(new Uri(args[0]), new TableSharedKeyCredential("polling", builder.Configuration["AZURITE_KEY"]));
    builder.UseOrleans(silo => silo
        .UseAzureStorageClustering(o => o.TableServiceClient = tables)
        .AddAzureTableGrainStorageAsDefault(o => (o.TableServiceClient, o.DeleteStateOnClear) = (tables, true))
        .UseAzureTableReminderService(o => o.TableServiceClient = tables));
    builder.Services.AddPolling().UseOrleans();
}
else
{
    var redis = ConfigurationOptions.Parse(args[0]);

    // begin-snippet: use-orleans
    builder.UseOrleans(silo => silo
        .UseRedisClustering(o => o.ConfigurationOptions = redis)
        .AddRedisGrainStorageAsDefault(o => (o.ConfigurationOptions, o.DeleteStateOnClear) = (redis, true))
        .UseRedisReminderService(o => o.ConfigurationOptions = redis));
    builder.Services.AddPolling().UseOrleans(); // Then add jobs as usual.
    // end-snippet
}

builder.UseOrleans(silo => silo.ConfigureEndpoints(IPAddress.Loopback, int.Parse(args[2], CultureInfo.InvariantCulture), gatewayPort: 0));
builder.Services.AddRouting().AddPolling().AddDashboard()
    .AddJob("counted", _ => new CountedJob(args[1]), o => (o.MaxDelay, o.KeepFinishedFor) = (TimeSpan.FromSeconds(3), TimeSpan.FromSeconds(20)))
    .AddJob("rows", _ => PollingJob.Create<int, Row[]>(_ => Poll.Started("t"), run => Poll.Done(Row.Make(run.Input))));
string? release = builder.Configuration["DEPLOY_RELEASE"];
if (release is not null)
{
    builder.AddDeployJobs(Enum.Parse<Release>(release), new Uri(builder.Configuration["DEPLOY_VENDOR"]!));
}

await using WebApplication app = builder.Build();
if (release is not null)
{
    app.MapCommands();
}

app.MapJob<int, Row[]>("/rows", "rows");
app.MapPollingDashboard("/jobs").AllowAnonymous();
await app.StartAsync();
Console.WriteLine("ready");

var client = app.Services.GetRequiredService<IJobClient<int, int>>();
while (await Task.Factory.StartNew(Console.ReadLine, TaskCreationOptions.LongRunning) is { } line and not "stop")
{
    if (line.Split(' ') is not [var verb, var count])
    {
        Console.WriteLine(line == "url" ? app.Urls.Single() : string.Join(' ', (await client.ListAsync(new() { PageSize = 10_000 })).Jobs.Select(run => run.JobId)));
        continue;
    }

    int jobs = int.Parse(count, CultureInfo.InvariantCulture);
    var handles = new JobHandle<int>?[jobs];
    await Parallel.ForAsync(0, jobs, new ParallelOptions { MaxDegreeOfParallelism = 32 }, async (input, token) => handles[input] = verb == "start"
        ? await client.StartAsync(input, new StartOptions { Key = $"{input}" }, token)
        : await client.FindByKeyAsync($"{input}", token));
    Console.WriteLine(string.Join(' ', handles.Select(handle => handle?.Id ?? "lost")));
    if (verb == "await")
    {
        JobUpdate<int>[] finals = await Task.WhenAll(handles.Select(handle => handle!.Completion));
        Console.WriteLine(string.Join(' ', finals.Select(final => $"{final.State}:{final.Value}")));
    }
}

await app.StopAsync();

/// <summary>About 70 bytes of JSON, of which 16 are random.</summary>
internal sealed record Row(int Number, string Name, string Checksum)
{
    public static Row[] Make(int count) => [.. Enumerable.Range(0, count).Select(i => new Row(i, $"row {i}", RandomNumberGenerator.GetHexString(32)))];
}
