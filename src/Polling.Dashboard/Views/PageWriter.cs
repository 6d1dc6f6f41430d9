using Microsoft.AspNetCore.Components;
using Microsoft.AspNetCore.Components.Web;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Logging;
using Polling.Dashboard.Views;

namespace Polling.Dashboard;

/// <summary>Renders a page's Razor components once, as plain HTML. The host needs nothing of Blazor.</summary>
internal static class PageWriter
{
    public static async Task WriteAsync(HttpContext http, Page page, PageContext context, ILoggerFactory loggers)
    {
        await using var renderer = new HtmlRenderer(new NoServices(), loggers);
        var parameters = ParameterView.FromDictionary(
            new Dictionary<string, object?> { [Root.Content] = Layout.Render(page, context) });
        string html = await renderer.Dispatcher.InvokeAsync(
            async () => (await renderer.RenderComponentAsync<Root>(parameters)).ToHtmlString());
        await Results.Text($"<!DOCTYPE html>\n{html}", "text/html; charset=utf-8", statusCode: page.Status)
            .ExecuteAsync(http);
    }

    /// <summary>
    /// Renders a fragment. The views are static templates and not components, since a component's parameters would have
    /// to be of public types.
    /// </summary>
    private sealed class Root : IComponent
    {
        public const string Content = "content";

        private RenderHandle _handle;

        public void Attach(RenderHandle renderHandle) => _handle = renderHandle;

        public Task SetParametersAsync(ParameterView parameters)
        {
            _handle.Render(parameters.GetValueOrDefault<RenderFragment>(Content)!);
            return Task.CompletedTask;
        }
    }

    /// <summary>
    /// Hides the host's services, so that none of its encoders or activators changes how text is escaped.
    /// </summary>
    private sealed class NoServices : IServiceProvider
    {
        public object? GetService(Type serviceType) => null;
    }
}
