using ExportApi;
using Microsoft.AspNetCore.Mvc.Testing;

namespace Polling.AspNetCore.Tests;

/// <summary>What the test in <c>docs/web.md</c> leaves out of that page's API.</summary>
public sealed class ExportApiOperatorTests : ExportApiTest
{
    [Fact]
    public async Task An_export_survives_a_restart_and_a_retry_and_stays_its_owners()
    {
        string id;
        await using (WebApplicationFactory<Program> first = NewApi())
        {
            using var started = await SignIn(first, "ann", "acme").PostAsJsonAsync("/exports", new ExportRequest("orders"));
            id = started.Headers.GetValues("Operation-Id").Single();
            await Clock.AdvanceAsync(TimeSpan.FromSeconds(1));
        }

        await using WebApplicationFactory<Program> api = NewApi();
        HttpClient ann = SignIn(api, "ann", "acme");
        HttpClient admin = SignIn(api, "eve", "staff", "operator");
        Assert.Equal(HttpStatusCode.NotFound, (await SignIn(api, "bob", "acme").GetAsync($"/exports/{id}")).StatusCode);

        // The vendor fails the export and sends no webhook, so the slow poll finds that.
        Vendor.Status = new { error = "The disk is full." };
        await Clock.AdvanceAsync(TimeSpan.FromMinutes(5));
        var list = await ann.GetFromJsonAsync<OperationList<Export>>("/exports");
        Assert.Equal("The disk is full.", Assert.Single(list!.Value).Error!.Message);

        // An operator retries it, and this time the webhook comes.
        Assert.Equal(HttpStatusCode.Forbidden, (await ann.PostAsync($"/operations/exports/{id}:retry", null)).StatusCode);
        (await admin.PostAsync($"/operations/exports/{id}:retry", null)).EnsureSuccessStatusCode();
        await Clock.AdvanceAsync(TimeSpan.FromSeconds(1));
        Vendor.Status = new { url = "orders.csv" };
        await SendWebhookAsync(api, """{"data":{"id":"export-2"}}""");
        await Clock.AdvanceAsync(TimeSpan.Zero);

        Assert.Equal(new Export("orders.csv"), await ann.GetFromJsonAsync<Export>($"/exports/{id}/result"));
    }

    [Fact]
    public async Task The_dashboard_sends_everybody_but_an_operator_elsewhere()
    {
        await using WebApplicationFactory<Program> api = NewApi();

        using var anonymous = await api.CreateDefaultClient().GetAsync("/jobs");
        using var user = await OpenBrowser(api, "user").GetAsync("/jobs");

        Assert.Equal("/Account/Login", anonymous.Headers.Location?.AbsolutePath);
        Assert.Equal("/Account/AccessDenied", user.Headers.Location?.AbsolutePath);
    }

    private async Task SendWebhookAsync(WebApplicationFactory<Program> api, string body)
    {
        using var content = new StringContent(body);
        Signing.HeadersFor(body, WebhookSecret, Clock.GetUtcNow()).ToList().ForEach(header => content.Headers.Add(header.Key, header.Value));
        (await api.CreateClient().PostAsync("/webhooks/vendor", content)).EnsureSuccessStatusCode();
    }
}
