using System.Net.Http.Json;
using System.Text.Json;
using Polling.Silo;

namespace Polling.Interop.Tests;

/// <summary>Sends commands for one job to one silo.</summary>
internal sealed record SiloClient(HttpClient Http, string Url, Release Release, string Job)
{
    public async Task<T> AskAsync<T>(Command command)
    {
        using HttpResponseMessage reply = await SendAsync(command);
        return (await reply.Content.ReadFromJsonAsync<T>().WaitAsync(Patience))!;
    }

    public Task<RunInfo> StartAsync(Command start) => AskAsync<RunInfo>(start);

    public Task<RunInfo?> FindAsync(string id) => AskAsync<RunInfo?>(new(Verb.Find) { Id = id });

    public Task<string> WaitAsync(string id) => AskAsync<string>(new(Verb.Wait) { Id = id });

    public async Task<string[]> ListAsync(Command query) => [.. (await AskAsync<RunInfo[]>(query)).Select(run => run.Id)];

    /// <summary>The counts that are not zero.</summary>
    public async Task<Dictionary<JobState, long>> CountAsync() =>
        (await AskAsync<Dictionary<JobState, long>>(new(Verb.Count))).Where(count => count.Value != 0).ToDictionary();

    /// <summary>Returns once the silo has begun to watch.</summary>
    public async Task<UpdateStream> WatchAsync(Command command)
    {
        HttpResponseMessage reply = await SendAsync(command);
        return new(new StreamReader(await reply.Content.ReadAsStreamAsync()));
    }

    /// <summary>Follows a run until it has such an update.</summary>
    public async Task<RunInfo> UntilAsync(string id, Func<RunInfo, bool> condition)
    {
        using UpdateStream updates = await WatchAsync(new(Verb.Watch) { Id = id });
        return await updates.UntilAsync(condition);
    }

    public Task<RunInfo> UntilAsync(string id, JobState state) => UntilAsync(id, run => run.State == state);

    private async Task<HttpResponseMessage> SendAsync(Command command)
    {
        using var request = new HttpRequestMessage(HttpMethod.Post, Url + DeployHost.Route) { Content = JsonContent.Create(command with { Job = Job }) };
        HttpResponseMessage reply = await Http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead).WaitAsync(Patience);
        if (reply.IsSuccessStatusCode)
        {
            return reply;
        }

        using (reply)
        {
            throw new CommandException($"{await reply.Content.ReadAsStringAsync()} ({command.Verb} for job {Job}, through the {Release} release)");
        }
    }
}

/// <summary>The message begins with the name of the exception that the silo's client threw.</summary>
internal sealed class CommandException(string message) : Exception(message);

/// <summary>The updates that a silo passes on from a watch.</summary>
internal sealed class UpdateStream(StreamReader lines) : IDisposable
{
    public async Task<RunInfo> NextAsync() =>
        JsonSerializer.Deserialize<RunInfo>(await lines.ReadLineAsync().WaitAsync(Patience) ?? throw new EndOfStreamException("The watch has ended."))!;

    public async Task<RunInfo> UntilAsync(Func<RunInfo, bool> condition)
    {
        RunInfo update;
        do
        {
            update = await NextAsync();
        }
        while (!condition(update));
        return update;
    }

    public void Dispose() => lines.Dispose();
}
