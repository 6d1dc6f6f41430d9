using ExportApi;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Mvc.Testing;
using Microsoft.AspNetCore.TestHost;
using Microsoft.Extensions.Logging;
using Microsoft.IdentityModel.JsonWebTokens;
using Microsoft.IdentityModel.Tokens;

namespace Polling.AspNetCore.Tests;

/// <summary>The API of <c>docs/web.md</c>.</summary>
public sealed class ExportApiTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("polling-api-");
    private readonly VirtualClock _clock = NewClock();
    private readonly FakeVendor _vendor = new();
    private readonly string _webhookSecret = Signing.NewSecret();
    private readonly byte[] _tokenKey = System.Security.Cryptography.RandomNumberGenerator.GetBytes(32);

    public void Dispose()
    {
        _vendor.Dispose();
        _folder.Delete(recursive: true);
    }

    // begin-snippet: export-api-test
    [Fact]
    public async Task An_export_survives_a_restart_and_a_retry_and_stays_its_owners()
    {
        string id;
        await using (WebApplicationFactory<Program> first = NewApi())
        {
            using var started = await SignIn(first, "ann").PostAsJsonAsync("/exports", new ExportRequest("orders"));
            id = started.Headers.GetValues("Operation-Id").Single();
            await _clock.AdvanceAsync(TimeSpan.FromSeconds(1));
        }

        await using WebApplicationFactory<Program> api = NewApi();
        (HttpClient ann, HttpClient bob, HttpClient admin) = (SignIn(api, "ann"), SignIn(api, "bob"), SignIn(api, "eve", "operator"));
        Assert.Equal(HttpStatusCode.NotFound, (await bob.GetAsync($"/exports/{id}")).StatusCode);

        // The vendor fails the export and sends no webhook, so the slow poll finds that.
        _vendor.Status = new { error = "The disk is full." };
        await _clock.AdvanceAsync(TimeSpan.FromMinutes(5));
        var list = await ann.GetFromJsonAsync<OperationList<Export>>("/exports");
        Assert.Equal("The disk is full.", Assert.Single(list!.Value).Error!.Message);

        // An operator retries it, and this time the webhook comes.
        Assert.Equal(HttpStatusCode.Forbidden, (await ann.PostAsync($"/operations/exports/{id}:retry", null)).StatusCode);
        (await admin.PostAsync($"/operations/exports/{id}:retry", null)).EnsureSuccessStatusCode();
        await _clock.AdvanceAsync(TimeSpan.FromSeconds(1));
        _vendor.Status = new { url = "orders.csv" };
        await SendWebhookAsync(api, """{"data":{"id":"export-2"}}""");
        await _clock.AdvanceAsync(TimeSpan.Zero);

        Assert.Equal(new Export("orders.csv"), await ann.GetFromJsonAsync<Export>($"/exports/{id}/result"));
    }

    private WebApplicationFactory<Program> NewApi() => new WebApplicationFactory<Program>().WithWebHostBuilder(host =>
    {
        UseTestSettings(host);
        host.ConfigureTestServices(services => services
            .AddSingleton<TimeProvider>(_clock)
            .AddHttpClient<ExportJob>().ConfigurePrimaryHttpMessageHandler(() => _vendor));
    });
    // end-snippet

    private void UseTestSettings(IWebHostBuilder host) => host
        .ConfigureLogging(logging => logging.ClearProviders())
        .UseSetting("Database", Path.Combine(_folder.FullName, "jobs.db"))
        .UseSetting("Vendor:Url", "http://127.0.0.1/")
        .UseSetting("Vendor:WebhookSecret", _webhookSecret)
        .UseSetting("Authentication:Schemes:Bearer:ValidIssuer", "test")
        .UseSetting("Authentication:Schemes:Bearer:ValidAudiences:0", "api")
        .UseSetting("Authentication:Schemes:Bearer:ValidIssuers:0", "test")
        .UseSetting("Authentication:Schemes:Bearer:SigningKeys:0:Issuer", "test")
        .UseSetting("Authentication:Schemes:Bearer:SigningKeys:0:Value", Convert.ToBase64String(_tokenKey));

    private HttpClient SignIn(WebApplicationFactory<Program> api, string user, string role = "user")
    {
        HttpClient client = api.CreateClient();
        client.DefaultRequestHeaders.Authorization = new("Bearer", new JsonWebTokenHandler().CreateToken(new SecurityTokenDescriptor
        {
            Issuer = "test",
            Audience = "api",
            Claims = new Dictionary<string, object> { ["sub"] = user, ["role"] = role },
            SigningCredentials = new(new SymmetricSecurityKey(_tokenKey), SecurityAlgorithms.HmacSha256),
        }));
        return client;
    }

    private async Task SendWebhookAsync(WebApplicationFactory<Program> api, string body)
    {
        using var content = new StringContent(body);
        Signing.HeadersFor(body, _webhookSecret, _clock.GetUtcNow()).ToList().ForEach(header => content.Headers.Add(header.Key, header.Value));
        (await api.CreateClient().PostAsync("/webhooks/vendor", content)).EnsureSuccessStatusCode();
    }

    private sealed class FakeVendor : HttpMessageHandler
    {
        private int _exports;

        public object Status { get; set; } = new();

        protected override Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken) => Task.FromResult(
            new HttpResponseMessage { Content = JsonContent.Create(request.Method == HttpMethod.Post ? new { id = $"export-{++_exports}" } : Status) });
    }
}
