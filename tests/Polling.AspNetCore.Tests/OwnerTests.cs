namespace Polling.AspNetCore.Tests;

public sealed class OwnerTests : ApiTest
{
    [Theory]
    [InlineData("User: ann", "User: bob")]
    [InlineData("User: ann", "User: Ann")]
    [InlineData("User: ann", "Anonymous: yes")]
    [InlineData("Anonymous: yes", "User: ann")]
    [InlineData("User: ann|Tenant: acme", "User: ann|Tenant: globex")]
    [InlineData("User: ann|Tenant: acme", "User: ann")]
    [InlineData("User: ann|Tenant: acme", "User: anna|Tenant: cme")]
    public async Task To_anybody_else_a_run_is_not_there(string owner, string other)
    {
        ConfigureRoutes = o => o.Tenant = http => http.Request.Headers["Tenant"];
        await ServeAsync();
        string id = (await StartAsync("endless", owner.Split('|'))).Id;

        foreach (string route in (string[])[$"GET /searches/{id}", $"GET /searches/{id}/result", $"GET /searches/{id}/events", $"POST /searches/{id}:cancel"])
        {
            (await SendAsync(route, other.Split('|'))).AssertProblem(404, "NotFound");
        }

        Assert.DoesNotContain(id, (await SendAsync("GET /searches", other.Split('|'))).Text);
        Assert.Equal("Running", (await SendAsync($"GET /searches/{id}", owner.Split('|')))["status"]);
    }

    [Fact]
    public async Task A_list_has_the_callers_own_runs_newest_first_in_pages()
    {
        await ServeAsync();
        string longName = new('n', 300);
        List<string> ids = [];
        for (int i = 0; i < 5; i++)
        {
            ids.Insert(0, (await StartAsync("cats", $"User: {longName}")).Id);
            await StartAsync("cats", $"User: {longName}!");
        }

        await Clock.AdvanceAsync(Sec(3));
        List<OperationList<Hits>> pages = [];
        for (string? link = "/searches?maxpagesize=2"; link is not null; link = pages[^1].NextLink)
        {
            pages.Add((await SendAsync($"GET {link}", $"User: {longName}")).Json.Deserialize<OperationList<Hits>>(JsonSerializerOptions.Web)!);
        }

        Assert.Equal(ids.Chunk(2), pages.Select(page => page.Value.Select(run => run.Id).ToArray()));
        Assert.Equal(new Hits(7), pages[0].Value[0].Result);
        (await SendAsync("GET /searches")).AssertProblem(403, "NotSignedIn");
    }

    [Fact]
    public async Task A_run_that_the_app_starts_is_shown_only_to_the_owner_that_it_names_whatever_its_id()
    {
        const string Awkward = "a/b c?d#é\r\nevent: x";
        await ServeAsync();
        await Client.StartAsync(new("cats"), new StartOptions { Id = "internal" });
        await Client.StartAsync(new("cats"), new StartOptions { Id = Awkward, Tags = { [JobEndpoints.OwnerTag] = "ann" } });
        await Clock.AdvanceAsync(Sec(3));

        (await SendAsync("GET /searches/internal")).AssertProblem(404, "NotFound");
        Assert.Equal(Awkward, (await SendAsync($"GET /searches/{Uri.EscapeDataString(Awkward)}", "User: ann")).Id);
        Assert.Equal(2, (await SendAsync($"GET /searches/{Uri.EscapeDataString(Awkward)}/events", "User: ann")).Text.TrimEnd().Split('\n').Length);
    }

    [Fact]
    public async Task Hooks_choose_the_owner_the_tenant_and_the_tags()
    {
        ConfigureRoutes = o =>
        {
            o.Owner = http => http.Request.Headers["Account"];
            o.Tenant = _ => "acme";
            o.Tags = (_, search) => [new("query", search.Query), new(JobEndpoints.OwnerTag, "somebody else")];
        };
        await ServeAsync();

        string id = (await StartAsync("cats", "Account: 7")).Id;

        JobUpdate<Hits> run = (await Client.FindAsync(id))!.Current;
        Assert.Equal(("acme", "cats", "7"), (run.Tenant, run.Tags["query"], run.Tags[JobEndpoints.OwnerTag]));
    }
}
