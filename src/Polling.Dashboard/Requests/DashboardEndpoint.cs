using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Polling.Web;

namespace Polling.Dashboard;

/// <summary>Lets a request in, hands it to a page or an action, and turns what goes wrong into an error page.</summary>
internal sealed class DashboardEndpoint(IJobAdmin admin, DashboardOptions options, Log log, IServiceProvider services)
{
    private const int LongestForm = 16 * 1024 * 1024;

    private static readonly FormOptions FormLimits =
        new() { ValueLengthLimit = LongestForm, ValueCountLimit = 2 * PageReader.PageSize };

    private readonly IHostEnvironment _environment = services.GetRequiredService<IHostEnvironment>();
    private readonly ILoggerFactory _loggers = services.GetRequiredService<ILoggerFactory>();
    private readonly TimeProvider _clock = services.GetService<TimeProvider>() ?? TimeProvider.System;
    private readonly PageReader _pages = new(admin, options, log, services);
    private readonly Commands _commands = new(admin, options, services.GetRequiredService<RunCounts>(), log);

    public async Task AnswerAsync(HttpContext http)
    {
        http.ForbidCaching();
        BrowserRules.AddHeaders(http.Response.Headers);
        if (Access.FindObjection(http, _environment) is { } objection)
        {
            await Results.Text(objection, statusCode: StatusCodes.Status403Forbidden).ExecuteAsync(http);
            return;
        }

        bool isReadOnly = options.IsReadOnly?.Invoke(http) == true;
        Page page;
        try
        {
            if (http.Request.Query["asset"] is [{ } asset])
            {
                await Asset.Named(asset).WriteAsync(http);
                return;
            }

            page = HttpMethods.IsPost(http.Request.Method)
                ? await PostAsync(http, isReadOnly)
                : await _pages.ReadAsync(http);
        }
        catch (Exception error) when (!http.RequestAborted.IsCancellationRequested)
        {
            page = Explain(error, http);
        }

        var context = new PageContext(options, _clock.GetUtcNow(), isReadOnly, Operator.SignedInAs(http.User));
        await PageWriter.WriteAsync(http, page, context, _loggers);
    }

    private static async Task<IFormCollection> ReadFormAsync(HttpRequest request)
    {
        bool isForm = request.GetTypedHeaders().ContentType?.MediaType
            .Equals("application/x-www-form-urlencoded", StringComparison.OrdinalIgnoreCase) == true;
        if (!isForm || request.ContentLength > LongestForm)
        {
            throw RefusalException.BadRequest("The request must be one of the dashboard's forms, of at most 16 MiB.");
        }

        try
        {
            return await request.ReadFormAsync(FormLimits, request.HttpContext.RequestAborted);
        }
        catch (Exception error) when (error is InvalidDataException or BadHttpRequestException or NotSupportedException)
        {
            throw RefusalException.BadRequest($"The form cannot be read: {error.Message}");
        }
    }

    private async Task<Page> PostAsync(HttpContext http, bool isReadOnly)
    {
        BrowserRules.ThrowIfForged(http.Request);
        IFormCollection form = await ReadFormAsync(http.Request);

        // This request only reads. It is a POST because fifty ids are too long for a URL.
        if (form.ContainsKey("hold"))
        {
            return await _pages.ReadHeldRunsAsync(http, RunRef.ReadAll(form["hold"], PageReader.PageSize));
        }

        return isReadOnly
            ? throw RefusalException.Forbidden("This dashboard is read-only for you, so nothing was done.")
            : await _commands.AnswerAsync(http, form);
    }

    private ErrorPage Explain(Exception error, HttpContext http)
    {
        if (error is not RefusalException refusal)
        {
            // The exception's message is not shown, since it may name a server or a file.
            log.DashboardFailed(error);
            return new(
                StatusCodes.Status503ServiceUnavailable,
                "The jobs cannot be reached",
                $"Their store or cluster gave an error ({error.GetType().Name}). The app's log has the cause.");
        }

        if (refusal.Page.Status == StatusCodes.Status403Forbidden)
        {
            log.ActionRefused(Operator.Of(http), refusal.Message);
        }

        return refusal.Page;
    }
}
