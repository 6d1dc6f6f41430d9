using ExportApi;

namespace Polling.AspNetCore.Tests;

// begin-snippet: export-api-test
public sealed class ExportApiTests : ExportApiTest
{
    [Fact]
    public async Task An_export_is_shown_to_its_owner_and_in_the_dashboard()
    {
        CancellationToken token = TestContext.Current.CancellationToken;
        await using var api = NewApi();
        HttpClient ann = SignIn(api, "ann", tenant: "acme");

        using var started = await ann.PostAsJsonAsync("/exports", new ExportRequest("orders"), token);
        string id = started.Headers.GetValues("Operation-Id").Single();
        Vendor.Status = new { url = "orders.csv" };
        await Clock.AdvanceAsync(TimeSpan.FromMinutes(5), token); // The create, and the first poll.

        Assert.Equal(new Export("orders.csv"), await ann.GetFromJsonAsync<Export>($"/exports/{id}/result", token));

        HttpClient otherAnn = SignIn(api, "ann", tenant: "globex");
        Assert.Equal(HttpStatusCode.NotFound, (await otherAnn.GetAsync($"/exports/{id}", token)).StatusCode);

        HttpClient browser = OpenBrowser(api, role: "operator");
        Assert.Contains(id, await browser.GetStringAsync("/jobs?view=runs", token));
    }
}
// end-snippet
