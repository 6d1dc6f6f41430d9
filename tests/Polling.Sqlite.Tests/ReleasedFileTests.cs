namespace Polling.Sqlite.Tests;

public sealed class ReleasedFileTests : ReleasedRunsContract, IDisposable
{
    private readonly TempDatabase _database = new();

    public void Dispose() => _database.Dispose();

    [Fact]
    public async Task A_released_file_gives_back_every_field_of_every_record()
    {
        JobRecord[] written = Released.Read<JobRecord[]>("records.json");
        IJobStore store = await OpenReleasedStoreAsync();

        JobRecord?[] read = await Task.WhenAll(written.Select(record => store.FindAsync(record.JobName, record.Id).AsTask()));

        Assert.Equal(written, read);
    }

    protected override Task<IJobStore> OpenReleasedStoreAsync()
    {
        File.Copy(Released.PathOf("jobs.db"), _database.Path);
        return Task.FromResult<IJobStore>(_database.Store);
    }
}
