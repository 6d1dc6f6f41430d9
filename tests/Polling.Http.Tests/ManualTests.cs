using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;

namespace Polling.Http.Tests;

/// <summary>The examples of docs/http.md and docs/operations.md.</summary>
public sealed class ManualTests : HttpTest
{
    [Fact]
    public async Task A_typed_call_and_its_pages()
    {
        Server.On("*", Json("""{"name":"first"}""", "Link: </2>; rel=next")).On("GET /2", Json("""{"name":"second"}"""));
        (HttpClient http, string id, string key, CancellationToken cancellationToken) = (Http, "a/b", "k", default);
        List<string> names = [];

        // begin-snippet: http-call
        HttpReply<Item> reply = await http.SendAsync(
            HttpCall.Get<Item>($"items/{id}").WithQuery("view", "full").WithHeader("X-Api-Key", key),
            cancellationToken);
        // end-snippet

        // begin-snippet: http-pages
        await foreach (HttpReply<Item> page in http.ReadPagesAsync(HttpCall.Get<Item>("items"), cancellationToken))
        {
            names.Add(page.Value.Name);
        }
        // end-snippet

        Assert.Equal(("first", "GET /items/a%2Fb?view=full"), (reply.Value.Name, Server.Lines.First()));
        Assert.Equal(["first", "second"], names);
    }

    [Fact]
    public async Task An_operation_on_a_guarded_client()
    {
        Server.On("PUT /vms/7", Json("""{"size":"large"}"""));
        Uri baseAddress = Server.Url;

        // begin-snippet: http-guard
        using var http = new HttpClient(new RedirectGuard()) { BaseAddress = baseAddress };
        // end-snippet

        // begin-snippet: http-operation
        var deploy = new HttpOperationJob<JsonElement>(http);
        JsonElement vm = await deploy.RunAsync(new OperationRequest("PUT", "vms/7") { JsonBody = """{"size":"large"}""" });
        // For a URL with a value in it: OperationRequest.For("PUT", $"vms/{name}") with { JsonBody = … }
        // end-snippet

        Assert.Equal("large", vm.GetProperty("size").GetString());
    }

    [Fact]
    public async Task Operations_in_a_worker()
    {
        Server.On("*", Json("""{"name":"vm"}"""));
        (ServiceCollection services, Uri baseAddress) = (new(), Server.Url);

        // begin-snippet: http-registration
        services.AddHttpClient("deploy", http => http.BaseAddress = baseAddress); // Add your credentials' handler here.
        services.AddPolling().AddHttpOperation<Item>("deploy"); // Or AddGoogleOperation.
        // Then inject IJobClient<OperationRequest, Item>.
        // end-snippet

        await using ServiceProvider provider = services.BuildServiceProvider();
        Assert.Equal("vm", (await provider.GetRequiredService<IJobClient<OperationRequest, Item>>().RunAsync(OperationRequest.For("PUT", $"vms/{"a b"}"))).Name);
        Assert.Equal(["PUT /vms/a%20b"], Server.Lines);
    }
}
