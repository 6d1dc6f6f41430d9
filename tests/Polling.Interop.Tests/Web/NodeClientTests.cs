using System.Diagnostics;
using System.Security.Cryptography;
using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Polling.AspNetCore;

namespace Polling.Interop.Tests;

/// <summary><c>MapJob</c> under <c>@azure/core-lro</c>, with webhooks that <c>standardwebhooks</c> signs.</summary>
public sealed class NodeClientTests
{
    [Fact]
    public async Task Azures_poller_follows_each_ending_and_the_reference_signer_is_verified()
    {
        string secret = $"whsec_{Convert.ToBase64String(RandomNumberGenerator.GetBytes(32))}";
        WebApplicationBuilder builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders();
        var job = PollingJob.Create<string, Export>(
            run => Poll.Started(run.Input), run => run.Input == "bad" ? Poll.Failed("No such table.", "BadTable") : Poll.Done(new Export($"{run.Input}.csv")));
        builder.Services.AddPolling().AddJob("export", _ => job, o => o.InitialDelay = TimeSpan.FromMinutes(30));
        await using WebApplication app = builder.Build();
        app.MapJob<string, Export>("/exports", "export", o => o.MaxRetryAfter = Sec(1));
        app.MapJobWebhook("/hook", "export", WebhookCheck.StandardWebhooks(secret), webhook => webhook.Json.GetProperty("id").GetString());
        await app.StartAsync();

        string output = await RunNodeAsync(Path.Combine(AppContext.BaseDirectory, "Web", "clients.cjs"), app.Urls.Single(), secret);

        Assert.Equal(
            new Dictionary<string, string>
            {
                ["succeeds"] = "café.csv",
                ["fails"] = "The long-running operation has failed. BadTable. No such table.",
                ["restored"] = "restored.csv",
                ["inline"] = "succeeded inline.csv",
                ["canceled"] = "Operation was canceled",
                ["many"] = "100",
                ["stale"] = "401",
                ["forged"] = "401",
            },
            JsonSerializer.Deserialize<Dictionary<string, string>>(output));
        await app.StopAsync();
    }

    private static async Task<string> RunNodeAsync(params string[] arguments)
    {
        var start = new ProcessStartInfo("node", arguments) { RedirectStandardOutput = true, RedirectStandardError = true };
        start.Environment["NODE_PATH"] = Servers.Setting("NODE_MODULES");
        using Process node = Process.Start(start)!;
        try
        {
            string[] texts = await Task.WhenAll(node.StandardOutput.ReadToEndAsync(), node.StandardError.ReadToEndAsync()).WaitAsync(Patience);
            await node.WaitForExitAsync();
            Assert.True(node.ExitCode == 0, texts[1]);
            return texts[0];
        }
        finally
        {
            node.Kill();
        }
    }

    private sealed record Export(string File);
}
