using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Routing;

namespace Polling.AspNetCore.Tests;

public sealed class DashboardManualTests
{
    [Fact]
    public async Task The_manuals_dashboard_asks_for_its_policy()
    {
        string[] args = [];

        // begin-snippet: dashboard
        var builder = WebApplication.CreateBuilder(args);
        builder.Services.AddAuthentication().AddCookie(); // Or however your app signs people in.
        builder.Services.AddAuthorizationBuilder().AddPolicy("operators", policy => policy.RequireRole("operator"));
        builder.Services.AddPolling().AddDashboard(); // Then add your jobs.
        await using var app = builder.Build();

        app.MapPollingDashboard("/jobs").RequireAuthorization("operators");
        // end-snippet

        // begin-snippet: dashboard-options
        app.MapPollingDashboard("/support/jobs", options =>
        {
            options.IsReadOnly = http => !http.User.IsInRole("operator");
            options.ShowInputs = true;
        }).RequireAuthorization("staff");
        // end-snippet

        var endpoints = ((IEndpointRouteBuilder)app).DataSources.SelectMany(source => source.Endpoints);
        Assert.Equal(["operators", "staff"], endpoints.Select(each => each.Metadata.GetMetadata<IAuthorizeData>()?.Policy));
    }
}
