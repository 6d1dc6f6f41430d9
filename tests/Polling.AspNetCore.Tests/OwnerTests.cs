using System.Security.Claims;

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
    public async Task A_signed_in_user_who_cannot_be_told_from_others_is_refused_and_the_log_says_what_to_set()
    {
        await ServeAsync();

        (await StartAsync("cats", "User: ")).AssertProblem(403, "NoOwner");

        Assert.Contains("Set Owner", Assert.Single(Logs.GetSnapshot(), line => line.Id.Name == "OwnerUnknown").Message);
    }

    [Fact]
    public async Task An_id_that_the_server_has_made_is_not_taken_for_a_second_run()
    {
        await ServeAsync();
        string id = (await StartAsync("cats", "User: ann")).Id;

        (await StartAsync("dogs", "User: ann", $"Operation-Id: {id}")).AssertProblem(409, "IdInUse");

        Assert.Equal(id, (await StartAsync("cats", "User: ann", $"Operation-Id: {id}")).Id);
        Assert.Single(Job.Of(CallKind.Create));
    }

    [Fact]
    public async Task Hooks_choose_the_owner_the_tenant_and_the_tags()
    {
        await ServeAsync(map: app =>
        {
            // begin-snippet: map-job-options
            app.MapJob<Search, Hits>("/searches", "search", o =>
            {
                o.Owner = http => http.User.FindFirst(ClaimTypes.NameIdentifier)?.Value.ToUpperInvariant()
                    ?? throw new InvalidOperationException("The caller has no id."); // Null would mean anonymous.
                o.Tenant = http => http.User.FindFirst("tenant")?.Value ?? "public";
                o.Validate = (http, search) => string.IsNullOrEmpty(search.Query) ? "Give a query." : null;
                o.Tags = (http, search) => [new("query", search.Query)];
            });
            // end-snippet
        });

        string id = (await StartAsync("cats", "User: ann")).Id;

        JobUpdate<Hits> run = (await Client.FindAsync(id))!.Current;
        Assert.Equal(("public", "cats", "ANN"), (run.Tenant, run.Tags["query"], run.Tags[JobEndpoints.OwnerTag]));
        Assert.Equal("Give a query.", (await SendAsync("POST /searches", Body("{}"), "User: ann"))["detail"]);
    }

    [Fact]
    public async Task A_tag_cannot_change_the_owner_and_one_with_no_value_is_left_out()
    {
        ConfigureRoutes = o => o.Tags = (_, search) => [new("query", search.Query), new(JobEndpoints.OwnerTag, "somebody else")];
        await ServeAsync();

        string id = (await SendAsync("POST /searches", Body("{}"), "User: ann")).Id;

        Assert.Equal([new(JobEndpoints.OwnerTag, "ann")], (await Client.FindAsync(id))!.Current.Tags);
    }
}
