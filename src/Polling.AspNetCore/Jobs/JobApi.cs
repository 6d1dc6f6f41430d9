using System.Globalization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Polling.Web;

namespace Polling.AspNetCore;

/// <summary>Answers the requests to one job's routes.</summary>
internal sealed class JobApi<TInput, TResult> : IJobApi
{
    private const int UsualPageSize = 50;
    private const int LargestPageSize = 200;

    private readonly JobEndpointOptions<TInput> _options;
    private readonly CallerReader<TInput> _callers;
    private readonly CallersRuns<TInput, TResult> _runs;
    private readonly RunStarter<TInput, TResult> _starter;
    private readonly IJobClient<TInput, TResult> _client;
    private readonly PageTokens _pageTokens;
    private readonly StatusWriter<TInput, TResult> _statuses;
    private readonly ErrorReporter _errors;
    private readonly TimeProvider _clock;
    private readonly CancellationToken _stopping;

    public JobApi(
        JobMapping mapping,
        IJobClient<TInput, TResult> client,
        JobEndpointOptions<TInput> options,
        JobJson<TInput, TResult> json,
        IServiceProvider services)
    {
        _options = options;
        _clock = services.GetService<TimeProvider>() ?? TimeProvider.System;
        _stopping = services.GetRequiredService<IHostApplicationLifetime>().ApplicationStopping;
        _errors = new(mapping.JobName, services);
        _callers = new(options, mapping, _errors);
        _runs = new(client, json, _errors);
        _starter = new(
            _runs, json, options, services.GetRequiredKeyedService<PollingOptions>(mapping.JobName), _clock);
        _client = client;
        _pageTokens = new(mapping.JobName, services);
        _statuses = new(json, options);
    }

    public Task<IResult> StartAsync(HttpContext http, StartHeaders headers) =>
        AnswerAsync(http, async caller =>
        {
            JobHandle<TResult> run = await _starter.StartAsync(http, caller, headers);
            string shownId = caller.ShownIdOf(run.Id);
            string resultUrl = Links.ToResult(http.Request, shownId);
            http.Response.Headers[Headers.OperationId] = shownId;
            if (await TryWaitAsync(http, run, headers.Prefer) && run.Current is var update && update.HasFinished())
            {
                http.Response.Headers.ContentLocation = resultUrl;
                return ResultOf(update);
            }

            http.Response.Headers[Headers.OperationLocation] = Links.ToStatus(http.Request, shownId);
            http.Response.Headers.Location = resultUrl;
            return StatusOf(http, caller, run.Current, StatusCodes.Status202Accepted);
        });

    public Task<IResult> GetStatusAsync(HttpContext http, string id, string? prefer) =>
        AnswerAsync(http, async caller =>
        {
            JobHandle<TResult> run = await _runs.GetAsync(caller, id, http.RequestAborted);
            await TryWaitAsync(http, run, prefer);
            return StatusOf(http, caller, run.Current, StatusCodes.Status200OK);
        });

    public Task<IResult> GetResultAsync(HttpContext http, string id, string? prefer) =>
        AnswerAsync(http, async caller =>
        {
            JobHandle<TResult> run = await _runs.GetAsync(caller, id, http.RequestAborted);
            await TryWaitAsync(http, run, prefer);
            JobUpdate<TResult> update = run.Current;
            return update.HasFinished()
                ? ResultOf(update)
                : StatusOf(http, caller, update, StatusCodes.Status202Accepted);
        });

    public Task<IResult> GetEventsAsync(HttpContext http, string id, string? lastEventId) =>
        AnswerAsync(http, async caller => new EventStream<TResult>(
            await _runs.GetAsync(caller, id, http.RequestAborted),
            update => _statuses.ToLine(caller, update),
            lastEventId,
            _options.Heartbeat,
            _clock,
            _stopping));

    public Task<IResult> CancelAsync(HttpContext http, string id) =>
        AnswerAsync(http, async caller =>
        {
            JobHandle<TResult> run = await _runs.GetAsync(caller, id, http.RequestAborted);
            if (await CrossSiteCheck.IsForgedAsync(http))
            {
                throw _errors.CrossSite();
            }

            return StatusOf(http, caller, await _runs.CancelAsync(run, http.RequestAborted), StatusCodes.Status200OK);
        });

    public Task<IResult> ListAsync(HttpContext http, string? after, string? maxPageSize) =>
        AnswerAsync(http, async caller =>
        {
            if (caller.IsAnonymous)
            {
                return Problem.NoList;
            }

            int size = UsualPageSize;
            bool isValidSize = maxPageSize is null
                || (int.TryParse(maxPageSize, NumberStyles.None, CultureInfo.InvariantCulture, out size) && size > 0);
            if (!isValidSize)
            {
                return Problem.InvalidRequest("maxpagesize must be a positive number.");
            }

            var lister = new RunLister<TInput, TResult>(_client, _errors, caller, http.RequestAborted);
            JobPage<TResult> page = await lister.ListAsync(_pageTokens, after, Math.Min(size, LargestPageSize));
            string? nextLink = page.Next is null ? null : Links.ToPage(http.Request, page.Next);
            return _statuses.ToListReply(caller, page.Jobs, nextLink);
        });

    private async Task<IResult> AnswerAsync(HttpContext http, Func<Caller, Task<IResult>> answer)
    {
        http.ForbidCaching();
        try
        {
            return await answer(await _callers.ReadAsync(http));
        }
        catch (ProblemException refusal)
        {
            return refusal.Reply;
        }
    }

    /// <returns>Whether the caller asked to wait, so that a finished run may be answered with its result.</returns>
    private async Task<bool> TryWaitAsync(HttpContext http, JobHandle<TResult> run, string? prefer)
    {
        if (Headers.WaitIn(prefer, _options.MaxWait) is not { } wait)
        {
            return false;
        }

        using var leave = CancellationTokenSource.CreateLinkedTokenSource(http.RequestAborted, _stopping);
        await ((Task)run.Completion).WaitAsync(wait, _clock, leave.Token)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        http.Response.Headers[Headers.PreferenceApplied] = $"wait={Headers.Seconds(wait)}";
        return true;
    }

    private IResult StatusOf(HttpContext http, Caller caller, JobUpdate<TResult> update, int httpStatus)
    {
        if (!update.HasFinished())
        {
            TimeSpan untilPoll = (update.NextPollAt - _clock.GetUtcNow()).GetValueOrDefault();
            long ticks = Math.Clamp(untilPoll.Ticks, TimeSpan.TicksPerSecond, _options.MaxRetryAfter.Ticks);
            http.Response.Headers.RetryAfter = Headers.Seconds(new TimeSpan(ticks));
        }

        return _statuses.ToReply(caller, update, httpStatus);
    }

    private IResult ResultOf(JobUpdate<TResult> final) => final.State switch
    {
        JobState.Succeeded => _statuses.ToResultReply(final.Value!),
        JobState.Canceled => Problem.Canceled,
        _ => Problem.Failed(_statuses.ErrorOf(final)),
    };
}
