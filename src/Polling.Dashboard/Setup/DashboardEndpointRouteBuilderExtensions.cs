using System.Diagnostics.CodeAnalysis;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Polling;
using Polling.Dashboard;
using Polling.Web;

namespace Microsoft.AspNetCore.Builder;

/// <summary>Serves the dashboard.</summary>
public static class DashboardEndpointRouteBuilderExtensions
{
    /// <summary>
    /// Maps the dashboard. Follow it with <c>RequireAuthorization</c> or <c>AllowAnonymous</c>:
    /// with neither, it serves only this machine, and only in the Development environment.
    /// With both, as through a route group, the one that is nearest to the dashboard counts.
    /// </summary>
    /// <param name="endpoints">The app, or a group of its routes.</param>
    /// <param name="path">Its path, such as <c>/jobs</c>.</param>
    /// <param name="configure">Sets the options.</param>
    /// <returns>
    /// A builder for conventions, such as authorization, that hold for all its pages, assets and actions.
    /// </returns>
    /// <exception cref="InvalidOperationException"><c>AddDashboard</c> has not been called.</exception>
    public static IEndpointConventionBuilder MapPollingDashboard(
        this IEndpointRouteBuilder endpoints,
        [StringSyntax("Route")] string path = "/jobs",
        Action<DashboardOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(endpoints);
        ArgumentNullException.ThrowIfNull(path);
        IServiceProvider services = endpoints.ServiceProvider;
        if (services.GetService<RunCounts>() is null)
        {
            throw new InvalidOperationException(
                "MapPollingDashboard needs its services. Call builder.Services.AddPolling().AddDashboard() first.");
        }

        var options = new DashboardOptions();
        configure?.Invoke(options);
        RequestDelegate answer = new DashboardEndpoint(
            services.GetRequiredService<IJobAdmin>(), options, new Log(services), services).AnswerAsync;
        return endpoints.MapMethods(path, [HttpMethods.Get, HttpMethods.Head, HttpMethods.Post], answer)
            .WithDisplayName("Polling dashboard")
            .WithGuards()
            .ExcludeFromDescription();
    }
}
